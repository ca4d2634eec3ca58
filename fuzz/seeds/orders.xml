<f:feed name="orders" xmlns:f="uri:falcon:feed:0.1">
  <!-- A table. -->
  <f:frequency><![CDATA[months(1)]]></f:frequency>
  <f:clusters>
    <f:cluster name="primary" type="source"><f:validity start="2024-01-31" end="2099-01-01"/></f:cluster>
    <f:cluster name="backup" type="target"><f:validity start="2024-04-30" end="9999-12-31"/></f:cluster>
  </f:clusters>
  <f:table uri="catalog:shop:orders#ds=${YEAR}-${MONTH};colo=${cluster.colo}"/>
  <f:lifecycle>
    <f:retention-stage>
      <f:frequency>months(1)</f:frequency>
      <f:properties><f:property name="retention.policy.agebaseddelete.limit" value="months(12)"/></f:properties>
    </f:retention-stage>
  </f:lifecycle>
</f:feed>
