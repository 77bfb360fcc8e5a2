// Real registries for tests: Verdaccio without uplinks, and the docker-registry on PATH.
import { type ChildProcess, spawn } from 'node:child_process';
import { createHash, randomUUID, sign, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { create } from 'tar';
import { type Identity, type Place, selfSigned, startWebServer } from './web-server.ts';

const ROOT = join(import.meta.dirname, '../..');

/** The one user of every registry here. */
export const LOGIN = { username: 'deployer', password: 'pass:w0rd-marker' };
export const REFRESH_TOKEN = 'refresh-token-marker';
const HTPASSWD = 'deployer:$2y$04$W8dvkK7O4i8K1B.ZdcbVDefXLIG5TQqvyGjy2BjsM6sscW9bguXqe\n';
const AUTH = Buffer.from(`${LOGIN.username}:${LOGIN.password}`).toString('base64');

/** Content by path. An object is written as JSON. */
export type PackageFiles = Record<string, string | Buffer | object>;

/** A package as npm would pack it. */
export async function tarball(files: PackageFiles): Promise<Buffer> {
  const folder = await mkdtemp(join(tmpdir(), 'graft-package-'));
  try {
    await writeFiles(folder, files);
    return await tarballOf(folder);
  } finally {
    await rm(folder, { recursive: true });
  }
}

function tarballOf(cwd: string): Promise<Buffer> {
  const filter = (path: string) => path !== './node_modules';
  return create({ cwd, gzip: { level: 1 }, prefix: 'package', portable: true, noMtime: true, filter }, ['.']).concat();
}

async function writeFiles(folder: string, files: PackageFiles) {
  for (const [path, content] of Object.entries(files)) {
    const raw = typeof content === 'string' || Buffer.isBuffer(content);
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), raw ? content : JSON.stringify(content));
  }
}

/** Anyone may read it, but for the scope `@private`, which takes `LOGIN` or `token`. */
export async function startNpmRegistry({ listen = '127.0.0.1', host = listen }: Place = {}) {
  const server = await startProgram(listen, (folder, port) => ({
    command: [process.execPath, join(ROOT, 'node_modules/verdaccio/bin/verdaccio'), '--config', 'config.yaml'],
    files: {
      htpasswd: HTPASSWD,
      'config.yaml': {
        listen: `${listen}:${port}`,
        storage: join(folder, 'storage'),
        auth: { htpasswd: { file: join(folder, 'htpasswd') } },
        packages: {
          '@private/*': { access: '$authenticated', publish: '$authenticated' },
          '**': { access: '$all', publish: '$authenticated' },
        },
        max_body_size: '100mb',
        web: { enable: false },
        log: { type: 'stdout', level: 'fatal' },
      },
    },
  }));
  const url = `http://${host}:${server.port}/`;

  async function put(path: string, body: unknown) {
    const headers = { authorization: `Basic ${AUTH}`, 'content-type': 'application/json' };
    const request = { method: 'PUT', headers, body: JSON.stringify(body) };
    const response = await fetch(`http://${listen}:${server.port}/${path}`, request);
    if (!response.ok) throw new Error(`PUT ${path}: ${response.status} ${await response.text()}`);
    return response.json();
  }

  async function upload(json, archive: Buffer, tag: string) {
    const { name, version } = json;
    const file = `${name.split('/').at(-1)}-${version}.tgz`;
    const dist = {
      tarball: `${url}${name}/-/${file}`,
      shasum: createHash('sha1').update(archive).digest('hex'),
      integrity: `sha512-${createHash('sha512').update(archive).digest('base64')}`,
    };
    await put(name.replace('/', '%2f'), {
      name,
      'dist-tags': { [tag]: version },
      versions: { [version]: { ...json, _id: `${name}@${version}`, dist } },
      _attachments: { [file]: { data: archive.toString('base64'), length: archive.length } },
    });
    return archive;
  }

  const published = new Set<string>();

  /** Publishes a package from node_modules, and all that it depends on. An alias goes under its real name. */
  async function publishInstalled(name: string, from = ROOT): Promise<void> {
    const folder = join(from, 'node_modules', name);
    if (!existsSync(folder)) return from === ROOT ? undefined : publishInstalled(name, dirname(from));
    const json = JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'));
    if (published.has(`${json.name}@${json.version}`)) return;
    published.add(`${json.name}@${json.version}`);
    await upload(json, await tarballOf(folder), 'latest');
    for (const next of Object.keys({ ...json.dependencies, ...json.optionalDependencies })) {
      await publishInstalled(next, folder);
    }
  }

  const { username: name, password } = LOGIN;
  return {
    ...server,
    url,
    token: (await put(`-/user/org.couchdb.user:${name}`, { name, password })).token as string,
    /** `files['package.json']` is an object. Resolves to the tarball. */
    publish: async (files: PackageFiles, tag = 'latest') => upload(files['package.json'], await tarball(files), tag),
    publishInstalled,
  };
}

/** Without `tls`, it needs `insecure`. */
export async function startOciRegistry(options: Place & { auth?: 'basic' | 'token'; tls?: Identity } = {}) {
  const { listen = '127.0.0.1', host = listen, auth, tls } = options;
  const signer = await selfSigned();
  const tokens = auth === 'token' ? await startTokenServer(signer, options) : undefined;
  const token = { realm: `${tokens?.url}/token`, service: 'registry', issuer: 'test', rootcertbundle: 'signer.crt' };
  const server = await startProgram(listen, (folder, port) => ({
    command: ['docker-registry', 'serve', 'config.yaml'],
    files: {
      htpasswd: HTPASSWD,
      'signer.crt': signer.cert,
      ...(tls && { 'tls.crt': tls.cert, 'tls.key': tls.key }),
      'config.yaml': {
        version: '0.1',
        log: { level: 'error', accesslog: { disabled: true } },
        storage: { filesystem: { rootdirectory: join(folder, 'storage') } },
        http: { addr: `${listen}:${port}`, tls: tls && { certificate: 'tls.crt', key: 'tls.key' } },
        auth: auth && (tokens ? { token } : { htpasswd: { realm: 'test', path: 'htpasswd' } }),
      },
    },
  }));
  return {
    ...server,
    /** With its port, as an image names it. */
    host: `${host}:${server.port}`,
    dockerConfig: JSON.stringify({ auths: { [`${host}:${server.port}`]: { auth: AUTH } } }),
    tokenRequests: tokens?.requests ?? [],
    close: () => Promise.all([server.close(), tokens?.close()]),
  };
}

/** Gives `LOGIN` and `REFRESH_TOKEN` what they ask for, and lets anyone pull from `public/`. */
function startTokenServer(signer: Identity, options: Place & { tls?: Identity }) {
  const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const header = encode({ typ: 'JWT', alg: 'ES256', x5c: [new X509Certificate(signer.cert).raw.toString('base64')] });
  return startWebServer(async (request, response) => {
    const query = new URLSearchParams(request.url?.split('?')[1] ?? (await text(request)));
    const offered = query.get('refresh_token') ?? request.headers.authorization;
    if (offered && offered !== REFRESH_TOKEN && offered !== `Basic ${AUTH}`) return void response.writeHead(401).end();

    const [type, name, wanted] = query.get('scope')!.split(':');
    const actions = wanted.split(',').filter((action) => offered || (action === 'pull' && name.startsWith('public/')));
    const now = Math.floor(Date.now() / 1000);
    const claims = { iss: 'test', aud: query.get('service'), jti: randomUUID(), nbf: now - 60, exp: now + 300 };
    const body = `${header}.${encode({ ...claims, access: [{ type, name, actions }] })}`;
    const signature = sign('sha256', Buffer.from(body), { key: signer.key, dsaEncoding: 'ieee-p1363' });
    const field = request.method === 'POST' ? 'access_token' : 'token';
    response.end(JSON.stringify({ [field]: `${body}.${signature.toString('base64url')}` }));
  }, options);
}

/** Runs a server in a folder of its own. `stop` takes it away, and `start` brings it back with its port and content. */
export async function startProgram(
  listen: string,
  describe: (folder: string, port: number) => { command: string[]; files: PackageFiles },
) {
  const folder = await mkdtemp(join(tmpdir(), 'graft-registry-'));
  const probe = await startWebServer(() => {}, { listen });
  await probe.close();
  const { port } = probe;
  const { command, files } = describe(folder, port);
  await writeFiles(folder, files);
  let child: ChildProcess | undefined;

  async function start() {
    if (child) return;
    const started = (child = spawn(command[0], command.slice(1), { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] }));
    const errors = text(started.stderr);
    await once(started, 'spawn');
    while (!(await accepts(listen, port))) {
      if (started.exitCode !== null || started.signalCode) throw new Error(`${command[0]} ended: ${await errors}`);
      await delay(50);
    }
  }

  async function stop() {
    const running = child;
    child = undefined;
    if (running?.kill('SIGKILL')) await once(running, 'exit');
  }

  await start();
  return { port, folder, start, stop, close: () => stop().then(() => rm(folder, { recursive: true })) };
}

function accepts(host: string, port: number) {
  const socket = connect(port, host);
  return once(socket, 'connect')
    .then(Boolean, () => false)
    .finally(() => socket.destroy());
}
