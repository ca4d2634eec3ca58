import java.io.File;
import java.util.List;
import org.apache.activemq.broker.BrokerPlugin;
import org.apache.activemq.broker.BrokerPluginSupport;
import org.apache.activemq.broker.BrokerService;
import org.apache.activemq.broker.ConnectionContext;
import org.apache.activemq.broker.TransportConnector;
import org.apache.activemq.command.ConnectionInfo;

/** {@code Broker FOLDER URL...}: ActiveMQ, which prints "ports" and the port of each URL. */
public final class Broker {
    public static void main(String[] arguments) throws Exception {
        BrokerService broker = new BrokerService();
        broker.setUseJmx(false);
        broker.setDataDirectoryFile(new File(arguments[0]));
        broker.setPlugins(new BrokerPlugin[] {new Logins()});
        broker.setPopulateJMSXUserID(true);
        for (String url : List.of(arguments).subList(1, arguments.length)) {
            broker.addConnector(url);
        }
        broker.start();

        StringBuilder ports = new StringBuilder("ports");
        for (TransportConnector connector : broker.getTransportConnectors()) {
            ports.append(' ').append(connector.getServer().getSocketAddress().getPort());
        }
        System.out.println(ports);
        broker.waitUntilStopped();
    }

    /** Lets in anyone who gives no user, and any user who gives the one password. */
    private static final class Logins extends BrokerPluginSupport {
        @Override
        public void addConnection(ConnectionContext context, ConnectionInfo info) throws Exception {
            if (info.getUserName() != null && !"dummy-broker-password".equals(info.getPassword())) {
                throw new SecurityException("the password is invalid");
            }
            super.addConnection(context, info);
        }
    }
}
