package bench.driver;

import java.io.IOException;
import java.io.InputStream;
import java.util.Hashtable;
import java.util.Map;
import java.util.jar.JarEntry;
import java.util.jar.JarOutputStream;
import java.util.jar.Manifest;
import javax.servlet.Servlet;
import javax.servlet.ServletException;
import javax.servlet.http.HttpServlet;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletResponse;
import org.osgi.framework.Bundle;
import org.osgi.framework.BundleActivator;
import org.osgi.framework.BundleContext;
import org.osgi.framework.BundleException;

/** GET gives a version of the servlet bundle as a jar, and POST updates the bundle from one: Karaf's quickest way. */
public class Driver extends HttpServlet implements BundleActivator {
  private static final String CLASS_FILE = "bench/hello/Hello.class";

  private BundleContext context;
  private Bundle hello;

  @Override
  public void start(BundleContext context) {
    this.context = context;
    context.registerService(Servlet.class, this, new Hashtable<>(Map.of("osgi.http.whiteboard.servlet.pattern", "/driver")));
  }

  @Override
  public void stop(BundleContext context) {}

  @Override
  protected void doGet(HttpServletRequest request, HttpServletResponse response) throws IOException {
    Manifest manifest = new Manifest();
    Map.of(
            "Manifest-Version", "1.0",
            "Bundle-ManifestVersion", "2",
            "Bundle-SymbolicName", "bench.hello",
            "Bundle-Activator", "bench.hello.Hello",
            "Import-Package", "javax.servlet,javax.servlet.http,org.osgi.framework",
            "Answer", request.getParameter("answer"))
        .forEach(manifest.getMainAttributes()::putValue);
    try (JarOutputStream jar = new JarOutputStream(response.getOutputStream(), manifest);
        InputStream code = context.getBundle().getEntry(CLASS_FILE).openStream()) {
      jar.putNextEntry(new JarEntry(CLASS_FILE));
      code.transferTo(jar);
    }
  }

  @Override
  protected void doPost(HttpServletRequest request, HttpServletResponse response) throws IOException, ServletException {
    try {
      if (hello == null) (hello = context.installBundle("bench:hello", request.getInputStream())).start();
      else hello.update(request.getInputStream());
    } catch (BundleException error) {
      throw new ServletException(error);
    }
  }
}
