{% for line in caption %}
; {{ line }}
{%- endfor %}
(define-fun {{ name }} (
{%- for parameter in parameters %}{% if !loop.first %} {% endif %}({{ emitter.smt_symbol(parameter) }} Int){% endfor -%}
) Bool
  {{ body }})
