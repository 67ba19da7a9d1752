# The model helpers that are not translated from their Python source, with the same names and parameters.
# `*path` is one array.

def dig($value; $path): reduce $path[] as $name ($value; if type == "object" then .[spelling($name)] else null end);
def column($rows; $path): [$rows | elements | dig(.; $path) | values];
def merged($rows): [$rows[] | objects] | add // {};
def rows_in($body):
  if ($body | type) == "object" then [($body[] | arrays), ($body[] | rows_in(.) | select(. != [])), []][0]
  else ($body | arrays) // [] end;
def unquoted:
  def digit: if . > 64 then . % 32 + 9 else . - 48 end;
  def utf8_length: if . < 128 then 1 elif . < 224 then 2 elif . < 240 then 3 else 4 end;
  def code_points:
    if length == 0 then []
    else (.[0] | utf8_length) as $count
      | [reduce .[1:$count][] as $byte (.[0] % [128, 32, 16, 8][$count - 1]; . * 64 + $byte % 64)]
        + (.[$count:] | code_points) end;
  def decoded: split("%")[1:] | map(explode | map(digit) | .[0] * 16 + .[1]) | code_points | implode;
  [scan("(?:%[0-9A-Fa-f]{2})+|[^%]+|%") | if test("\\A%..") then decoded else . end] | join("");
def before($mark): split($mark)[0] // "";
def last_segment($url):
  py_str($url) | before("?") | before("#") | [split("/")[] | select(. != "")][-1] // "" | unquoted;
def looks_random($key):
  ($key | type) == "string" and ($key | split("/")[-1] // "" | gsub("\\d{8}T\\d{4}"; "")
    | test("(?i)(?<![a-z\\d])(?=[a-z\\d]{10})[a-z\\d]*\\d[a-z]|-[a-f\\d]{4}-[a-f\\d]{12}|u\\d[a-f\\d]{9}"));

# The wall time in seconds, and the offset if there is one.
def moment:
  [strings | capture("\\A(?<day>\\d{4}-\\d\\d-\\d\\d)[Tt ](?<time>\\d\\d:\\d\\d)(?<seconds>:\\d\\d)?(\\.\\d+)?(?<zone>[Zz]|[-+]\\d\\d:?\\d\\d)?\\z")
    | [(.day + "T" + .time + (.seconds // ":00") + "Z" | fromdateiso8601),
       (.zone | strings | if length == 1 then 0
         else (.[:1] + "60" | tonumber) * ((.[1:3] | tonumber) * 60 + (.[-2:] | tonumber)) end)]][0];
# These tell whether a server has kept a value, which it may have tidied. jq has no tables of Unicode for that.
def alike_texts($sent; $got; $is_strict):
  def tidy:
    if test("[^\\t-~]|&") then undecided("a text is not plain ASCII")
    else [ascii_downcase | scan(if $is_strict then "\\S+" else "[a-z0-9]" end)] end;
  $sent == $got or (($got | type | IN("string", "null")) and ($sent | tidy) == ($got // "" | tidy));
def number:
  [scalars | tostring | ltrimstr("\u0001") | select(test("\\A\\s*-?\\d+(\\.\\d+)?([eE][-+]?\\d+)?\\s*\\z"))
    | tonumber][0];
def alike_numbers($sent; $got; $is_strict):
  eq($sent; $got // 0) or (($got | number) and (both("long"; $sent; $got) | not)
    and ([$sent, $got | number | exact] as [$x, $y] | ($x - $y | fabs) as $gap
    | ((if $is_strict then 0.005 else 0.01 end) + ($x | fabs) * 1e-6) as $allowed
    | $gap == 0 or ($gap < $allowed * 1.001
    and ($gap < $allowed * 0.999 and $x != ($x | floor) or undecided("two numbers are close")))));
def alike($sent; $got; $is_strict):
  if eq($sent; $got) or [$sent, $got] == [null, ""] or ($got == null and ($sent | truthy | not)) then true
  elif both("array"; $sent; $got)
    then all($sent[] | values | select(tostring | test("\\S")); . as $each | any($got[]; alike($each; .; $is_strict)))
  elif both("object"; $sent; $got) then all($sent | to_entries[]; alike(.value; $got[.key]; $is_strict))
  elif $got != null and any($sent, $got | strings; test("\\A-?PT?\\d[\\d.YMWDTH]*[YMWDHS]\\z")) then true
  elif ($sent | number) and ($got | number) then alike_numbers($sent; $got; $is_strict)
  elif ($sent | moment) and ($got | moment) then [$sent, $got | moment] as [$a, $b]
    | any($a[0] - ($a[1] // 0) - $b[0] + ($b[1] // 0), (select($a[1] and $b[1] | not) | $a[0] - $b[0]); fabs <= 60)
  else ($sent | type) == "string" and alike_texts($sent; $got; $is_strict) end;

# It gives the leaf of just this name, or nothing.
def leaf_at($name):
  if type == "array" then map(leaf_at($name)) | select(. != []) elif type != "object" then empty
  elif has($name) then .[$name]
  else ($name | split(".")) as $path | select($path[1]) | .[$path[0]] | leaf_at($path[1:] | join(".")) end;
def shown_as($row; $name):
  def handles:
    select([.] | flatten[0] | type == "object")
      | leaf_at("id", "uuid", "uid", "guid", "pk", "slug", "name", "key", "code", "label", "title", "value", "url");
  def stem:
    sub("(?<=.)_?(?i:(id|uuid|guid|pk|name|slug|code|key|label|title|value|url|list)s?)\\z"; "") | ascii_downcase
      | gsub("[^a-z0-9]|s\\z"; "");
  ($name | split(".")) as $path | [$row | leaf_at($name) | handles, .] | if . != [] then . else
    [$row | if $path[1] then leaf_at($path[:-1] | join(".")) else . end | if type == "object"
      then to_entries[] | select((.key | stem) == ($path[-1] | stem)) | .value | [handles] as $all | if $all == []
        then . else $all[] end
      else values | select($path[1] and ({($path[-1]): 0} | [handles] != []) and [handles] == []) end] end;
def has_kept($value; $row; $name; $is_strict):
  any(shown_as($row; $name) | if . == [] then null else .[] end; alike($value; .; $is_strict));
def lost($sent; $got; $fields):
  [$fields | elements as $name | $sent | objects | leaf_at($name)
    | select(IN(null, "") or has_kept(.; $got; $name; false) | not) | $name];
def altered($sent; $got; $fields):
  [$fields | elements as $name | $sent | objects | leaf_at($name) | select(has_kept(.; $got; $name; true) | not)
    | $name];
def stale($sent; $got; $before; $fields):
  [$fields | elements as $name | $sent | leaf_at($name) | arrays
    | select(all(type != "object") and ($name | test("\\.") | not))
    | select(any(shown_as($before; $name)[] | arrays[] | strings | select(test("\\A([a-z]{4,}\\d{4,}|u[\\da-f]{10})\\z")) | [.];
      has_kept(.; $got; $name; false) and (has_kept(.; $sent; $name; false) | not))) | $name];
def moved($before; $after; $fields; $but):
  def plain: if type == "array" then map(plain) | sort else . end | if truthy then . else null end;
  [$fields | elements as $name | select([$but | objects | has($name, ($name | split(".")[0]))] | any | not)
    | shown_as($before; $name)[:1][] | select(eq(plain; shown_as($after; $name)[0] | plain) | not) | $name];
def disagreeing($row; $other; $fields):
  def agree($own; $theirs):
    def sort_of: [kind == "string", type == "array" or type == "object"];
    ($theirs | IN(null, "", [])) or ($own != null and ($own | sort_of) != ($theirs | sort_of))
    or (both("string"; $own; $theirs) and ($own | startswith($theirs | sub("[. \u2026]+\\z"; ""))))
    or has_kept($theirs; {value: $own}; "value"; false);
  [$fields | elements | [shown_as($row, $other; .)] as [$own, $theirs]
    | select($own != [] and $theirs != [] and (any(agree($own[]; $theirs[]); .) | not))];
def changed($before; $after; $fields):
  def is_stamp: test("(?i)update|modif|changed|edited|version|revision|etag|^_?rev$|last_?(seen|access|read)");
  def differs($a; $b):
    if both("object"; $a; $b) then changed($a; $b; null) != [] else eq($a; $b) or [$a, $b] == [null, false] | not end;
  if both("object"; $before; $after) | not then [select(eq($before; $after) | not) | "the whole"]
  else [if $fields then $fields | elements
  else $before + $after | elements | select(is_stamp | not) end | select(differs($before[.]; $after[.]))] end;

def next_link($headers):
  ($headers | with_entries(.key |= ascii_downcase)) as $named
  | py_next(
    $named.link // "" | scan("<([^<>]*)>([^<]*)") | select(
      [.[1] | scan("(?i);\\s*rel\\s*=\\s*(?:\"([^\"]*)\"|([^\\s;,]+))")][0] // []
      | .[0] // .[1] // "" | ascii_downcase | test("(\\A|\\s)next(\\s|\\z)")
    ) | .[0];
    $named["next-page"]
  );
def query_of:
  [split("?")[1:] | join("?") | before("#") | split("&")[] | split("=") | [.[0], (.[1:] | join("="))]
    | select(.[1] != "") | map(split("+") | join(" ") | unquoted) | {key: .[0], value: .[1]}] | from_entries;
def next_query($query; $name; $following):
  if ($following | type) == "string" and ($following | test("\\?")) then $following | query_of
  else $query + {($name): $following} end;
def is_before($first; $second):
  def timestamp:
    [capture("(?s)\\A(?<time>\\d{4}-\\d\\d-\\d\\d[T ]\\d\\d:\\d\\d:\\d\\d)(\\.\\d+)?(?<rest>.*)\\z")][0];
  def is_decimal: test("\\A-?\\d+(\\.\\d+)?\\z");
  def padded:
    [scan("[0-9]+|[^0-9]+") | if test("\\A[0-9]") then times("0"; 40 - length) + . else . end] | join("");
  def collations: [., (ascii_downcase | ., ([scan("[a-z0-9]")] | join("")), padded)];
  if all($first, $second; is_a(.; "number")) then lt($first; $second)
  elif both("string"; $first; $second) and ($first + $second | explode | all(. < 128)) | not then false
  elif ($first | timestamp) and ($second | timestamp) then
    ($first | timestamp) as $a | ($second | timestamp) as $b | $a.rest == $b.rest and $a.time < $b.time
  elif all($first, $second; is_decimal) and ($first | tonumber) >= ($second | tonumber) then false
  else all(zipped([$first, $second] | map(collations))[]; .[0] < .[1]) end;
def misplaced($values; $descending):
  [$values | elements | select(. != null)] | zipped([., .[1:]])
  | map(select(is_before(.[1]; .[0]))) as $falls | map(select(is_before(.[0]; .[1]))) as $rises
  | if $descending == null then (if ($rises | length) < ($falls | length) then $rises else $falls end)
    elif $descending | truthy then $rises else $falls end;
def leads_to($location; $paths):
  def segments: unquoted | ascii | ascii_downcase | rtrimstr(".json") | split("/") - ["", ".", ".."];
  ($location | before("#") | before("?") | sub("\\A([A-Za-z][-+.A-Za-z0-9]*:)?//[^/]*"; "") | segments)
    as $named
  | ($location | test("\\A(/|[A-Za-z][-+.A-Za-z0-9]*:)") | not) as $is_relative
  | any($paths[] | segments; . as $path
    | $named[-($path | length):] == $path
      or ($is_relative and $named != [] and $path[-($named | length):] == $named));
