<?xml version="1.0" encoding="UTF-8"?>
<AddressBook>
  {%- for entry in entries %}
  {%- let (first, last) = entry.name_parts() %}
  <Contact>
    <FirstName>{{ first }}</FirstName>
    <LastName>{{ last }}</LastName>
    {%- for number in entry.numbers %}
    <Phone type="{% match number.line %}{% when Line::Work %}Work{% when Line::Mobile %}Cell{% when Line::Home %}Home{% endmatch %}">
      <phonenumber>{{ number.dial }}</phonenumber>
      <accountindex>0</accountindex>
    </Phone>
    {%- endfor %}
  </Contact>
  {%- endfor %}
</AddressBook>
