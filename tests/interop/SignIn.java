import java.io.IOException;
import java.net.Authenticator;
import java.net.HttpURLConnection;
import java.net.PasswordAuthentication;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;

/** Takes a name, a password and URLs. Puts body.xml at the first URL, then gets each URL. */
public final class SignIn {
    private SignIn() {}

    private static HttpURLConnection open(String url) throws IOException {
        return (HttpURLConnection) URI.create(url).toURL().openConnection();
    }

    public static void main(String[] args) throws IOException {
        Authenticator.setDefault(new Authenticator() {
            @Override
            protected PasswordAuthentication getPasswordAuthentication() {
                return new PasswordAuthentication(args[0], args[1].toCharArray());
            }
        });
        HttpURLConnection put = open(args[2]);
        put.setRequestMethod("PUT");
        put.setDoOutput(true);
        Files.copy(Path.of("body.xml"), put.getOutputStream());
        put.getInputStream().close();
        for (int index = 2; index < args.length; index++) {
            HttpURLConnection get = open(args[index]);
            System.out.println(get.getResponseCode() + " " + get.getContentType());
        }
    }
}
