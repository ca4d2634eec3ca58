import com.fasterxml.jackson.core.json.JsonWriteFeature;
import com.fasterxml.jackson.databind.ObjectWriter;
import com.fasterxml.jackson.databind.json.JsonMapper;
import jakarta.jms.Connection;
import jakarta.jms.DeliveryMode;
import jakarta.jms.MapMessage;
import jakarta.jms.Message;
import jakarta.jms.MessageConsumer;
import jakarta.jms.Session;
import jakarta.jms.TextMessage;
import java.util.Enumeration;
import java.util.Map;
import java.util.TreeMap;
import org.apache.activemq.ActiveMQConnectionFactory;

/** {@code Subscriber URL TOPIC}: a plain durable JMS consumer, which prints messages as JSON. */
public final class Subscriber {
    public static void main(String[] arguments) throws Exception {
        Connection connection = new ActiveMQConnectionFactory(arguments[0]).createConnection();
        connection.setClientID(arguments[1]);
        Session session = connection.createSession(false, Session.AUTO_ACKNOWLEDGE);
        MessageConsumer consumer =
                session.createDurableSubscriber(session.createTopic(arguments[1]), "test");
        connection.start();
        System.err.println("subscribed");

        ObjectWriter json =
                JsonMapper.builder().enable(JsonWriteFeature.ESCAPE_NON_ASCII).build().writer();
        for (Message message; (message = consumer.receive()) != null; ) {
            System.out.println(json.writeValueAsString(describe(message)));
        }
    }

    private static Map<String, Object> describe(Message message) throws Exception {
        Map<String, Object> fields = new TreeMap<>();
        fields.put("topic", message.getJMSDestination().toString());
        fields.put("correlation", message.getJMSCorrelationID());
        fields.put("persistent", message.getJMSDeliveryMode() == DeliveryMode.PERSISTENT);
        fields.put("life", message.getJMSExpiration() - message.getJMSTimestamp());
        fields.put("user", message.getStringProperty("JMSXUserID"));
        if (message instanceof MapMessage) {
            MapMessage map = (MapMessage) message;
            Map<String, Object> entries = new TreeMap<>();
            for (Enumeration<?> names = map.getMapNames(); names.hasMoreElements(); ) {
                String name = (String) names.nextElement();
                entries.put(name, map.getObject(name));
            }
            fields.put("map", entries);
        } else {
            fields.put("text", ((TextMessage) message).getText());
        }
        return fields;
    }
}
