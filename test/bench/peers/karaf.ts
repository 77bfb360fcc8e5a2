import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { appendFile, cp, readFile, writeFile } from 'node:fs/promises';
import { Agent, request } from 'node:http';
import { type AddressInfo, createServer } from 'node:net';
import { delimiter, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { extract } from 'tar';
import { run as execute, succeeds } from '../../../scripts/kind/tools.ts';
import { answerOf } from '../harness/bundles.ts';
import { kill, projectPath } from '../harness/processes.ts';
import { type Run, Skipped } from '../harness/run.ts';
import { until } from '../harness/sampling.ts';

export const KARAF_VERSION = '4.4.10';

const CACHE = projectPath('node_modules/.cache/graft-bench');

/** The bundles of the `felix-http` feature, which the distribution does not hold. */
const FELIX_HTTP = [
  ['org.apache.felix', 'org.apache.felix.http.servlet-api', '1.2.0'],
  ['org.apache.felix', 'org.apache.felix.http.jetty', '4.2.2'],
  ['org.apache.felix', 'org.apache.felix.http.whiteboard', '4.0.0'],
  ['org.apache.karaf.webconsole', 'org.apache.karaf.webconsole.http', KARAF_VERSION],
];

const DRIVER_MANIFEST = `Bundle-ManifestVersion: 2
Bundle-SymbolicName: bench.driver
Bundle-Activator: bench.driver.Driver
Import-Package: javax.servlet,javax.servlet.http,org.osgi.framework
`;

/** Maven fetches it once, from wherever its settings say. */
async function artifact(group: string, name: string, version: string, type: string): Promise<string> {
  const file = join(CACHE, `${name}-${version}.${type}`);
  const copy = ['dependency:copy', `-Dartifact=${group}:${name}:${version}:${type}`, `-DoutputDirectory=${CACHE}`];
  if (!existsSync(file)) await execute('mvn', ['--batch-mode', '--quiet', ...copy]);
  return file;
}

async function install(home: string): Promise<void> {
  const file = await artifact('org.apache.karaf', 'apache-karaf', KARAF_VERSION, 'tar.gz');
  await extract({ file, cwd: home, strip: 1 });
  const classPath = [join(home, 'lib/boot/*')];
  for (const [group, name, version] of FELIX_HTTP) {
    const jar = join(home, 'system', ...group.split('.'), name, version, `${name}-${version}.jar`);
    await cp(await artifact(group, name, version, 'jar'), jar);
    classPath.push(jar);
  }
  const [classes, manifest] = [join(home, 'classes'), join(home, 'manifest')];
  const sources = ['Driver', 'Hello'].map((name) => projectPath(`test/bench/peers/karaf/${name}.java`));
  await execute('javac', ['-d', classes, '-cp', classPath.join(delimiter), ...sources]);
  await writeFile(manifest, DRIVER_MANIFEST);
  await execute('jar', ['cfm', join(home, 'deploy/driver.jar'), manifest, '-C', classes, '.']);
}

/** Karaf's defaults, with `felix-http` on loopback, with no SSH or JMX port, and with no repository but its own. */
async function configure(home: string, port: number): Promise<void> {
  const features = join(home, 'etc/org.apache.karaf.features.cfg');
  const boot = (await readFile(features, 'utf8')).replace(/^ +(ssh|management)\/.*\n/gm, '');
  await writeFile(features, boot.replace('featuresBoot = ', 'featuresBoot = felix-http, '));
  await appendFile(join(home, 'etc/org.ops4j.pax.url.mvn.cfg'), '\norg.ops4j.pax.url.mvn.offline = true\n');
  const http = `org.osgi.service.http.port = ${port}\norg.apache.felix.http.host = 127.0.0.1\n`;
  await writeFile(join(home, 'etc/org.apache.felix.http.cfg'), http);
  // Jetty starts on these before its configuration file is read.
  await appendFile(join(home, 'etc/custom.properties'), `\n${http}karaf.shutdown.port = -1\n`);
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

export async function launchKaraf(run: Run) {
  for (const tool of ['javac', 'mvn']) {
    if (!(await succeeds(execute(tool, ['-version'])))) throw new Skipped(`Karaf needs ${tool} on the PATH.`);
  }
  const [home, port] = [await run.folder(), await freePort()];
  await install(home);
  await configure(home, port);
  // With this variable, the script gives its place to Java.
  const env = { ...process.env, KARAF_EXEC: 'exec' };
  const child = spawn(join(home, 'bin/karaf'), ['server'], { env, stdio: 'ignore' });
  run.afterRow(() => kill(child));

  const agent = new Agent({ keepAlive: true });
  async function drive(query: string, body?: Buffer): Promise<Buffer> {
    // Jetty restarts once as Karaf boots, and never answers a connection that it took just before.
    const options = { agent, method: body ? 'POST' : 'GET', signal: AbortSignal.timeout(10_000) };
    const [response] = await once(request(`http://127.0.0.1:${port}/driver${query}`, options).end(body), 'response');
    if (response.statusCode !== 200) throw new Error(`Karaf answered ${await buffer(response)}`);
    return buffer(response);
  }
  const pack = (version: string) => drive(`?answer=${encodeURIComponent(answerOf(version))}`);
  await until('Karaf', () => pack('0'), 500);
  return { port, pack, deploy: (jar: Buffer) => drive('', jar) };
}
