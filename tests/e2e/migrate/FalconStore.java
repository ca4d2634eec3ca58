import java.io.OutputStream;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.falcon.entity.v0.Entity;
import org.apache.falcon.entity.v0.EntityType;

/**
 * {@code FalconStore STORE TYPE FILE [TYPE FILE]...} checks each file by Falcon's schema, and stores
 * it with the marshaller and under the name that Falcon's server uses.
 */
public final class FalconStore {
    private FalconStore() {}

    public static void main(String[] arguments) throws Exception {
        for (int index = 1; index < arguments.length; index += 2) {
            EntityType type = EntityType.getEnum(arguments[index]);
            Path file = Path.of(arguments[index + 1]);
            Entity entity = (Entity) type.getUnmarshaller().unmarshal(file.toFile());
            Path folder = Files.createDirectories(Path.of(arguments[0], type.name()));
            String name = URLEncoder.encode(entity.getName(), StandardCharsets.UTF_8) + ".xml";
            try (OutputStream out = Files.newOutputStream(folder.resolve(name))) {
                type.getMarshaller().marshal(entity, out);
            }
        }
    }
}
