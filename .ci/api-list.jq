# From the rustdoc JSON of all crates, lists what cargo-semver-checks cannot see, one fact a line:
# what each public path leads to, across crates; the types of functions, fields, constants and
# aliases; and the traits that a type implements.
#
# `$doc` is the JSON of the crate at hand.

def kind: .inner | keys[0];
def is_shown: all(.attrs[]; . != { other: "#[doc(hidden)]" });
def is_public: .visibility == "public" and is_shown;
def items($doc): .[] | $doc.index[tostring] // empty;
def listed($before; $after): if length > 0 then $before + join(", ") + $after else "" end;

# The modules between the crate and the item are left out, since they may be private.
def name($doc):
    $doc.paths[tostring].path // error("rustdoc gives no path for item \(.)")
    | [.[0], (.[1:] | last // empty)] | join("::");

# A type or a bound, much as it is written. A form that is not known here is an error.
def written($doc):
    def each: map(written($doc));
    def returns: if .output then " -> \(.output | written($doc))" else "" end;
    def arguments:
        if . == null then ""
        elif .parenthesized then .parenthesized | "(\(.inputs | each | join(", ")))\(returns)"
        else
            .angle_bracketed
            | (.args | map(.lifetime // .const.expr // (.type | written($doc))) - ["'_"])
                + (.constraints | map(.name + (.binding
                    | if .equality then " = \(.equality.type | written($doc))"
                      else ": \(.constraint | each | join(" + "))" end)))
            | listed("<"; ">")
        end;
    def path: (.id | name($doc)) + (.args | arguments);
    def mutable: if .is_mutable then "mut " else "" end;
    to_entries[0] as { key: $form, value: $value } | $value
    | if $form | IN("primitive", "generic", "outlives") then .
      elif $form == "resolved_path" then path
      elif $form == "borrowed_ref" then
          "&\([.lifetime // empty] - ["'_"] | listed(""; " "))\(mutable)\(.type | written($doc))"
      elif $form == "raw_pointer" then "*\(mutable)\(.type | written($doc))"
      elif $form == "tuple" then "(\(each | join(", ")))"
      elif $form == "slice" then "[\(written($doc))]"
      elif $form == "array" then "[\(.type | written($doc)); \(.len)]"
      elif $form == "impl_trait" then "impl \(each | sort | join(" + "))"
      elif $form == "dyn_trait" then
          "dyn \([(.traits[].trait | path), .lifetime // empty] | sort | join(" + "))"
      elif $form == "trait_bound" then
          (if .modifier == "maybe" then "?" else "" end) + (.trait | path)
      elif $form == "use" then "use<\(map(.[]) | join(", "))>"
      elif $form == "qualified_path" then
          "\(.self_type | written($doc))::\(.name)\(.args | arguments)"
      elif $form == "function_pointer" then
          .sig | "fn(\(.inputs | map(.[1]) | each | join(", ")))\(returns)"
      else error("teach .ci/api-list.jq the form of type `\($form)`")
      end;

# The bounds of some generics, whether they stand at a parameter or after `where`.
def bounds($doc):
    [
        (.params[] | select(.kind.type.is_synthetic == false)
            | "\(.name): \(.kind.type.bounds[] | written($doc))"),
        (.where_predicates[].bound_predicate // empty
            | "\(.type | written($doc)): \(.bounds[] | written($doc))")
    ];

# The type of a function, a field, a constant or an alias. Other items have none.
def signature($doc; $outer_bounds):
    kind as $kind | .inner[$kind]
    | if $kind == "function" then
          (if .header.is_async then "async " else "" end)
          + ({ function_pointer: . } | written($doc))
          + ($outer_bounds + (.generics | bounds($doc)) | unique | listed(" where "; ""))
      elif $kind == "struct_field" then written($doc)
      elif $kind | IN("constant", "static", "type_alias", "assoc_const", "assoc_type") then
          .type // empty | written($doc)
      else empty
      end;

def fields($doc): .kind | objects | .tuple // (.plain // .struct).fields | items($doc);

# The facts about a public item that is defined in this crate. `$public` has the ids of all those.
def facts($doc; $public):
    def names_only_public_items:
        all(.. | objects | .id // empty | tostring; $doc.paths[.].crate_id != 0 or $public[.]);
    def member($owner; $bounds): "\($owner)::\(.name): \(signature($doc; $bounds))";
    def implementation($owner):
        (.for | written($doc)) as $self | (.generics | bounds($doc)) as $bounds
        | if .trait == null then
              .items | items($doc) | select(is_public) | member($owner; $bounds)
              | gsub("\\bSelf\\b"; $self)
          else
              select((.is_synthetic or .blanket_impl) | not)
              | select([.trait, .for] | names_only_public_items)
              | select(.trait.id | name($doc) != "core::StructuralPartialEq")
              | "\($self): impl \({ resolved_path: .trait } | written($doc))" as $header
              | $header + ($bounds | unique | listed(" where "; "")),
                (.items | items($doc) | select(kind == "assoc_type")
                    | "\($header), type \(.name) = \(signature($doc; []))")
          end
        # A derived impl names lifetimes that a written one leaves out.
        | if test(": impl ") then gsub("'(?!static)\\w+(, | )?"; "") | gsub("<>"; "") else . end;
    (.id | name($doc)) as $name
    | "\($name): \(signature($doc; []))",
      (.inner.struct // empty | fields($doc) | select(is_public) | member($name; [])),
      (.inner.enum.variants // empty | items($doc) | select(is_shown) | .name as $variant
          | .inner.variant | fields($doc) | select(is_shown) | member("\($name)::\($variant)"; [])),
      (.inner.trait.items // empty | items($doc) | select(is_shown) | member($name; [])),
      (.inner[] | objects | .impls // .implementations // empty | items($doc) | select(is_shown)
          | .inner.impl | implementation($name));

# A module's public names, each with what it stands for. A glob has no name.
def exports($doc):
    def target($name):
        $doc.index[tostring] as $item
        | { name: $name } + if $item.inner.module then { inside: ($item | exports($doc)) }
          elif $doc.paths[tostring].path | length == 1 then { crate: name($doc) }
          elif $name then { is: name($doc), id: (select($item.crate_id == 0) // null) }
          else error("teach .ci/api-list.jq the glob of \(name($doc))")
          end;
    [
        .inner.module.items | items($doc) | select(is_public)
        | (.inner.use // { id, name }) as $use
        | $use.id | target(if $use.is_glob then null else $use.name end)
    ];

def summary:
    . as $doc | .index[.root | tostring] | exports($doc) as $exports
    | [$exports | .. | .id? // empty] as $ids
    | ($ids | map({ key: tostring, value: true }) | from_entries) as $public
    | [$ids | items($doc) | facts($doc; $public)] as $facts
    | { key: .name, value: { exports: $exports, facts: $facts } };

def paths_in($crates):
    def inside: .inside // $crates[.crate].exports // [];
    # A name of the module's own hides one that a glob brings.
    def expanded:
        map(.name) as $own
        | .[] | if .name then . else inside | expanded | select(.name | IN($own[]) | not) end;
    expanded | if .is then "\(.name): is \(.is)" else "\(.name)::\(inside | paths_in($crates))" end;

[inputs | summary] | from_entries | . as $crates
| to_entries[] | .value.facts[], "\(.key)::\(.value.exports | paths_in($crates))"
