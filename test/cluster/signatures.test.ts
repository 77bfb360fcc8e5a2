import { afterAll, beforeAll, expect, test } from 'vitest';
import { CHART, OPERATOR_NAMESPACE, RELEASE } from '../../scripts/kind/install.ts';
import { useFolders } from '../support/folders.ts';
import { startOciRegistry } from '../support/registries.ts';
import { keyPair, pushPackage, SIGNERS } from '../support/signatures.ts';
import {
  answering,
  briskRuntime,
  bundle,
  graftIn,
  helm,
  hostAddress,
  inline,
  leader,
  secret,
  useNamespace,
} from './support/index.ts';

const ns = useNamespace('signatures');
const graft = graftIn(ns);
const folder = useFolders();
const registry = await startOciRegistry(await hostAddress());
afterAll(() => registry.close());

const key = keyPair();
const name = `${registry.host}/app`;
const files = (version: string) => ({
  'package.json': { name: 'app', version, type: 'module', main: 'index.js' },
  'index.js': answering('app', `'${version}'`),
});
const refused = (resource: string, code: string) => ns.until(resource, ({ status }) => status?.fault?.code === code);

beforeAll(() => ns.deploy(briskRuntime(1), secret('keys', { 'cosign.pub': key.pub })));

test('verify lets in only what is signed, and a deploy does not drop it', async () => {
  await SIGNERS.tag(await pushPackage(files('1.0.0'), name), key);
  const oci = { image: name, insecure: true, verify: { secretRef: { name: 'keys' } } };
  await ns.deploy(bundle('app', { source: { oci } }));

  const next = folder({
    'app/package.json': files('2.0.0')['package.json'],
    'app/index.js': files('2.0.0')['index.js'],
  });
  await expect(graft('deploy', `${next}/app`)).rejects.toThrow('takes only signed code');
  await expect(graft('deploy', `${next}/app`, `--image=${name}`, '--insecure')).rejects.toThrow('is not signed');
  expect(await ns.askPods('/app')).toEqual(['1.0.0']);
  await SIGNERS.bundle((await ns.get('bundle/app')).spec.source.oci.image, key);
  await ns.ready('bundle/app');
  expect(await ns.askPods('/app')).toEqual(['2.0.0']);

  for (const version of ['1.0.0', '2.0.0']) {
    await graft('rollback', 'app');
    expect(await ns.askPods('/app')).toEqual([version]);
  }
  await graft('plan', '-f', folder({ 'app.yaml': [bundle('app', { source: { oci } })] }));

  await ns.apply(secret('keys', { 'cosign.pub': keyPair().pub }));
  await refused('bundle/app', 'SourceSignatureInvalid');
  await ns.apply(secret('keys', { 'cosign.pub': key.pub }));
  await ns.ready('bundle/app');
});

test('trustedKeys stall what is unsigned while it serves, and a proxy is for sources alone', async () => {
  await ns.deploy(inline('old', answering('old', "'unsigned'")));
  const release = [RELEASE, `--namespace=${OPERATOR_NAMESPACE}`, '--wait'];
  // Nothing listens there, so whatever went through this proxy would fail.
  const env = ['HTTPS_PROXY', 'HTTP_PROXY'].map((variable) => ({ name: variable, value: 'http://127.0.0.1:1' }));
  const values = Object.entries({ env, 'sources.trustedKeys': [key.pub] });
  try {
    await helm(
      'upgrade',
      ...release,
      CHART,
      '--reuse-values',
      ...values.map(([path, value]) => `--set-json=${path}=${JSON.stringify(value)}`),
    );
    await refused('bundle/old', 'SourceSignatureRequired');
    await ns.stalled('bundle/old');
    await expect(graft('rollback', 'old')).rejects.toThrow('takes only signed OCI artifacts');

    const [before] = await ns.pods();
    await ns.kubectl('delete', `pod/${before.metadata.name}`, '--wait=false');
    await ns.readyPods(1);
    await ns.ready('bundle/app');
    expect([await ns.askPods('/old'), await ns.askPods('/app')]).toEqual([['unsigned'], ['2.0.0']]);

    await ns.apply(bundle('far', { source: { oci: { image: name, insecure: true } } }));
    await refused('bundle/far', 'SourceProxyFailed');
  } finally {
    await helm('rollback', ...release);
    await leader();
  }
  await ns.ready('bundle/old');
});
