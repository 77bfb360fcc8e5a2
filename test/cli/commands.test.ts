import { once } from 'node:events';
import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { dockerConfigFor } from '../../cli/registry/docker-config.ts';
import { userSettings } from '../../cli/registry/npm-config.ts';
import { graft, packageIn } from '../support/cli.ts';
import { useFolders } from '../support/folders.ts';
import { answering, bundle } from '../support/resources.ts';

const folder = useFolders();
const failure = (pattern) => ({ code: 1, stdout: '', stderr: expect.stringMatching(pattern) });

describe('pack', () => {
  const pack = async (path, file) => JSON.parse((await graft(['pack', path, '-f', file, '-o=json'])).stdout);

  test('leaves the manifests out, and passes an artifact through', async () => {
    const secret = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 's' }, stringData: { word: 'marker' } };
    const files = packageIn('.', answering('a', 'one'), { name: 'a' });
    const out = folder();
    const packed = await pack(folder({ ...files, 'secret.yaml': [secret] }), join(out, 'a.tgz'));
    expect(gunzipSync(readFileSync(packed.file)).toString()).not.toContain('marker');
    expect((await pack(folder(files), join(out, 'b.tgz'))).digest).toBe(packed.digest);
    expect((await pack(packed.file, join(out, 'c.tgz'))).digest).toBe(packed.digest);
  });

  test('gives the file and line of a mistake, and colour only on a terminal', async () => {
    const args = ['pack', join(folder(packageIn('a', '\nexport const = 1;')), 'a')];
    expect(await graft(args)).toEqual(failure(/^SourceSyntax: .*\n {2}Where: \S+\/a\/index\.ts:2:14\n/));
    expect((await graft(args, { tty: true })).stderr).toContain('\u001b[31mSourceSyntax');
  });

  test("takes registries and logins from the folder's .npmrc and the user's", () => {
    const home = folder({
      user: 'registry=https://a.example.com\n//a.example.com/:_authToken=${TOKEN}\nstrict-ssl=false',
      '.npmrc': '@acme:registry=https://b.example.com',
    });
    const env = { npm_config_userconfig: join(home, 'user'), PREFIX: home, TOKEN: 't' };
    expect(userSettings({}, env).npmFor(home)).toEqual({
      registry: 'https://a.example.com',
      '//a.example.com/:_authToken': 't',
      '@acme:registry': 'https://b.example.com',
    });
  });
});

test("a login comes from the Docker config, or from that host's credential helper", async () => {
  const auths = { 'b.example.com': { auth: 'YTpi' } };
  const home = folder({
    'config.json': {
      auths,
      credHelpers: { 'a.example.com': 'vault', 'docker.io': 'vault', 'c.example.com': 'absent' },
    },
    'docker-credential-vault': `#!/bin/sh\nread host\necho '{"Username": "'$host'", "Secret": "word"}'\n`,
  });
  chmodSync(join(home, 'docker-credential-vault'), 0o755);
  const loginsFor = async (host) => JSON.parse(await dockerConfigFor(host, { DOCKER_CONFIG: home, PATH: home })).auths;
  expect(await loginsFor('a.example.com')).toEqual({
    'a.example.com': { username: 'a.example.com', password: 'word' },
  });
  const hub = 'https://index.docker.io/v1/';
  expect(await loginsFor('docker.io')).toEqual({ [hub]: { username: hub, password: 'word' } });
  expect(await loginsFor('b.example.com')).toEqual(auths);
  await expect(loginsFor('c.example.com')).rejects.toThrow('docker-credential-absent failed');
});

test('init refuses a bad name and a folder in use, and writes nothing', async () => {
  const parent = folder({ 'used/notes.txt': 'mine' });
  expect(await graft(['init', join(parent, 'My App')])).toEqual(failure(/"my-app" can/));
  expect(await graft(['init', join(parent, 'used')])).toEqual(failure(/not an empty folder/));
  expect(readdirSync(parent, { recursive: true })).toEqual(['used', join('used', 'notes.txt')]);
});

describe('before it reaches a cluster', () => {
  async function kubeconfigOfNothing() {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    const clusters = [{ name: 'c', cluster: { server: `https://127.0.0.1:${server.address().port}` } }];
    await once(server.close(), 'close');
    const contexts = [{ name: 'c', context: { cluster: 'c', user: 'u' } }];
    return join(
      folder({ config: { clusters, contexts, users: [{ name: 'u', user: {} }], 'current-context': 'c' } }),
      'config',
    );
  }

  test('a command names the kubeconfig, context or server that fails', async () => {
    const file = await kubeconfigOfNothing();
    expect(await graft(['--kubeconfig', file, '-n', 'a', 'status'])).toEqual(
      failure(/^ClusterUnreachable: .*127\.0\.0\.1/),
    );
    expect(await graft(['status', '--kubeconfig', file, '--context', 'other'])).toEqual(
      failure(/^KubeconfigUnusable: .*"other"/),
    );
    expect(await graft(['status', '--kubeconfig', `${file}.absent`])).toEqual(failure(/^KubeconfigUnusable: .*absent/));
  });

  test('deploy refuses bad manifests, all at once, and what is not there', async () => {
    const deploy = async (path, ...flags) =>
      graft(['deploy', path, '--kubeconfig', await kubeconfigOfNothing(), ...flags]);
    expect(await deploy(folder({ 'a.yaml': 'a: [', 'b.yaml': 'kind: Bundle' }))).toEqual(
      failure(/a\.yaml:1[^]*b\.yaml:1/),
    );
    expect(await deploy(folder(), '--name', 'a')).toEqual(failure(/--name goes with a \.tgz/));
    expect(await deploy(folder())).toEqual(failure(/^NothingToDeploy/));
    expect(await deploy(join(folder(), 'absent\u001b[2J'))).toEqual(failure(/absent\\u001b\[2J does not exist/));
    const elsewhere = { ...bundle('a', ''), metadata: { name: 'a', namespace: 'prod' } };
    expect(await deploy(folder({ 'a.yaml': [elsewhere] }), '-n', 'test')).toEqual(
      failure(/names the namespace prod, not test/),
    );
  });
});
