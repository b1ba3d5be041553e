import com.bigdata.rdf.sail.webapp.NanoSparqlServer;
import java.util.HashMap;
import java.util.Map;

/**
 * Starts Blazegraph's own Jetty and web application. The jar's main classes look for these
 * through String.class, which finds nothing since Java 9.
 *
 * <p>Arguments: the properties file, and the port.
 */
public class BlazegraphLauncher {
    public static void main(String[] args) throws Exception {
        System.setProperty("jetty.host", "127.0.0.1");
        System.setProperty("jetty.home", inJar("/war"));
        System.setProperty("jetty.overrideWebXml", inJar("/war/WEB-INF/override-web.xml"));
        var parameters = new HashMap<>(Map.of("propertyFile", args[0], "namespace", "kb"));
        int port = Integer.parseInt(args[1]);
        var server = NanoSparqlServer.newInstance(port, inJar("/jetty.xml"), null, parameters);
        server.start();
        server.join();
    }

    static String inJar(String path) {
        return NanoSparqlServer.class.getResource(path).toExternalForm();
    }
}
