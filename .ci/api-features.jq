# From `cargo metadata`, lists the published libraries, their features, and the features of theirs
# that each one enables, directly or not. `default` is a feature like the others.

[.packages[] | select(.publish != [] and any(.targets[]; .kind == ["lib"]))] as $libraries
| [
    $libraries[] | .name as $crate | .features | to_entries[]
    | {
        key: "\($crate)/\(.key)",
        value: .value | map(if contains("/") then sub("\\?"; "") else "\($crate)/\(.)" end),
    }
] | from_entries as $enables
| def with_implied:
      (. + map($enables[.][] | select($enables[.])) | unique) as $more
      | if $more == . then . else $more | with_implied end;
  ($libraries[] | "\(.name): is a library"),
  ($enables | keys[] | "\(.): is a feature", "\(.): enables \(([.] | with_implied) - [.] | .[])")
