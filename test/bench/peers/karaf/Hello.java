package bench.hello;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.Hashtable;
import java.util.Map;
import javax.servlet.Servlet;
import javax.servlet.http.HttpServlet;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletResponse;
import org.osgi.framework.BundleActivator;
import org.osgi.framework.BundleContext;

/** The bundle that is swapped: one servlet on the HTTP whiteboard. */
public class Hello extends HttpServlet implements BundleActivator {
  private byte[] answer;

  @Override
  public void start(BundleContext context) {
    answer = context.getBundle().getHeaders("").get("Answer").getBytes(StandardCharsets.UTF_8);
    context.registerService(Servlet.class, this, new Hashtable<>(Map.of("osgi.http.whiteboard.servlet.pattern", "/hello")));
  }

  @Override
  public void stop(BundleContext context) {}

  @Override
  protected void doGet(HttpServletRequest request, HttpServletResponse response) throws IOException {
    response.setContentType("application/json");
    response.setContentLength(answer.length);
    response.getOutputStream().write(answer);
  }
}
