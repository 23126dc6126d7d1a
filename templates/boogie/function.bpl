{% for line in caption %}
// {{ line }}
{%- endfor %}
function {:inline} {{ name }}(
{%- for parameter in parameters %}{% if !loop.first %}, {% endif %}{{ emitter.names.symbol(**parameter) }}: int{% endfor -%}
): bool {
  {{ conjuncts.join(" &&\n  ") }}
}
