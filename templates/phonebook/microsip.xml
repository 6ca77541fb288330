<?xml version="1.0" encoding="UTF-8"?>
<contacts refresh="3600">
  {%- for entry in entries %}
  <contact name="{{ entry.name() }}" number="{{ entry.main.dial }}"
    {%- if let Some(number) = entry.other() %} phone="{{ number }}"{% endif %}
    {%- if let Some(number) = entry.mobile() %} mobile="{{ number }}"{% endif %}
    {%- if let Some(email) = entry.email %} email="{{ email }}"{% endif %}/>
  {%- endfor %}
</contacts>
