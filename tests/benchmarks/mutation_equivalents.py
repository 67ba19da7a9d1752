"""Mutants that no client can tell from the original, each with the reason. They are model-labelled."""

EQUIVALENT = {
    "kinto/views/permissions.py:33:27:NumberReplacer": "Only the first two parts of the split are kept.",
    "quetz/main.py:332:43:NumberReplacer": "The offset is not read when there is no limit.",
    "quetz/main.py:378:51:NumberReplacer": "The offset is not read when there is no limit.",
    "quetz/dao.py:1033:11:AddNot": "A channel's size is read only for a quota, which no user here can set.",
    "quetz/deps.py:78:4:DeleteStatement": "It is for calls to other hosts, which no user here can cause.",
    # The second sample.
    "kinto/core/storage/__init__.py:443:15:AddNot": "The heartbeat only reads, and answers the same.",
    "quetz/dao.py:1029:48:ReplaceComparisonOperator_Eq_Is": "A channel's size is read only for a quota.",
    "quetz/main.py:896:4:DeleteStatement": "A channel's size is read only for a quota.",
    "quetz/deps.py:31:8:DeleteStatement": "It is for calls to other hosts, which no user here can cause.",
    # The third sample.
    "quetz/deps.py:27:8:DeleteStatement": "It is for calls to other hosts, which no user here can cause.",
    "quetz/main.py:391:51:NumberReplacer": "The offset is not read when there is no limit.",
}
