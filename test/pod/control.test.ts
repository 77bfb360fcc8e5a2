import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect as connectTcp, createServer } from 'node:net';
import { join } from 'node:path';
import { connect } from 'node:tls';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createAuthority, issue, needsRenewal } from '../../operator/control/certificates.ts';
import { createHostParts } from '../../runtime/host/parts.ts';
import { Pod } from '../../runtime/pod/pod.ts';
import { readSettings } from '../../runtime/pod/settings.ts';
import { Channel, CONTROL_NAMES, deltaBetween, withDelta } from '../../runtime/protocol/index.ts';
import { testFolder, writeFiles } from '../support/folders.ts';
import { archiveOf, connected, linkTo, planOf, push, saying } from './pods.ts';

const DAY_MS = 86_400_000;
const STUCK = `export const start = ({ log }) => (log.info('staging'), new Promise(() => {}));`;

/** A pod in this process. */
async function openPod() {
  const directory = testFolder();
  const authority = await createAuthority('shop');
  const mount = ({ ca, cert, key }) => writeFiles(directory, { 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key });
  const own = await issue(authority, 'pod');
  mount(own);
  const logs = [];
  const data = join(directory, 'data');
  const parts = createHostParts({
    directory: data,
    packages: {},
    logLevel: 'info',
    logStream: { write: (line) => logs.push(line) },
  });
  const pod = new Pod(parts, {
    ...readSettings({ GRAFT_BIND_ADDRESS: '127.0.0.1', GRAFT_HANG_SECONDS: '0' }),
    directories: { tls: directory, state: directory, data },
    ports: { admin: 0, inspect: 0, control: 0 },
  });
  const ports = await pod.open();
  onTestFinished(async () => {
    await parts.host.close();
    await pod.close();
  });
  const operator = await issue(authority, 'operator');
  const link = (options, port = ports.control) => linkTo(port, operator, options);
  return { ...ports, authority, own, operator, mount, logs, data, link };
}

/** Stands between a link and a pod, to count the bytes and to fall silent. */
async function relayTo(port) {
  const sockets = [];
  const server = createServer((near) => {
    const far = connectTcp(port, '127.0.0.1');
    for (const socket of [near, far]) sockets.push(socket.on('error', () => {}));
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  return {
    port: server.address().port,
    bytes: () => sockets.reduce((sum, socket) => sum + socket.bytesRead, 0),
    freeze: () => sockets.forEach((socket) => socket.unpipe()),
  };
}

/** The pod's first message to a client with these credentials, or undefined if it just hangs up. */
function greet(port, credentials, versions = [1]) {
  return new Promise((resolve) => {
    const socket = connect({ host: '127.0.0.1', port, servername: CONTROL_NAMES.pod, ...credentials });
    const channel = new Channel(socket, {
      message: (message) => (resolve(message), socket.destroy()),
      closed: () => resolve(),
    });
    channel.send({ type: 'hello', versions, epoch: 0 });
  });
}

describe('admission', () => {
  test("only this Runtime's operator is let in", async () => {
    const pod = await openPod();
    const { ca } = pod.operator;
    const stranger = await issue(await createAuthority('shop'), 'operator');
    const expired = await issue(pod.authority, 'operator', new Date(Date.now() - 400 * DAY_MS));
    for (const credentials of [{ ca }, { ...stranger, ca }, pod.own, expired]) {
      expect(await greet(pod.control, credentials)).toBeUndefined();
    }
    expect(await greet(pod.control, pod.operator)).toMatchObject({ type: 'welcome', version: 1 });
  });

  test('certificates are read again, and broken ones leave the last good in use', async () => {
    const pod = await openPod();
    const other = await createAuthority('other');
    pod.mount({ ...pod.own, key: 'half written' });
    expect(await greet(pod.control, await issue(pod.authority, 'operator'))).toMatchObject({ type: 'welcome' });
    pod.mount(await issue(other, 'pod'));
    expect(await greet(pod.control, await issue(other, 'operator'))).toMatchObject({ type: 'welcome' });
    expect(await greet(pod.control, pod.operator)).toBeUndefined();
  });

  test('renewal is due in the last third of a life', async () => {
    const { cert } = await issue(await createAuthority('a, b="é"'.repeat(20)), 'pod');
    expect([0, 240, 250].map((days) => needsRenewal(cert, Date.now() + days * DAY_MS))).toEqual([false, false, true]);
    expect(needsRenewal('')).toBe(true);
  });

  test('a newer operator settles on a version in common, or is told that there is none', async () => {
    const pod = await openPod();
    expect(await greet(pod.control, pod.operator, [1, 2])).toMatchObject({ version: 1 });
    const { fault } = await greet(pod.control, pod.operator, [7]);
    expect(fault).toMatchObject({ code: 'ProtocolMismatch', message: expect.stringMatching(/1.*7/) });
  });

  test('a deposed leader loses the pod, and what it was staging', async () => {
    const pod = await openPod();
    const old = pod.link({ epoch: 1 });
    const stuck = push(await connected(old.link), await planOf({ a: STUCK })).catch((error) => error);
    await expect.poll(() => pod.logs.join()).toContain('staging');
    const link = await connected(pod.link({ epoch: 2 }).link);
    expect(await stuck).toMatchObject({ code: 'PodUnreachable' });
    expect(await push(link, await planOf({ b: saying('/b', 'b') }))).toMatchObject({ result: 'committed' });
    expect(old.logs[0]).toMatchObject({ fault: { code: 'OperatorSuperseded' } });
    expect(old.link.report).toBeUndefined();
    expect([...link.report.bundles.keys()]).toEqual(['b']);
  });
});

describe('pushes', () => {
  test('a delta turns any map into any other', () => {
    const maps = fc
      .array(fc.tuple(fc.constantFrom('a', 'b', '__proto__'), fc.record({ n: fc.nat(2) }, { noNullPrototype: true })))
      .map((pairs) => new Map(pairs));
    const holds = (from, to) =>
      void expect(withDelta(from, JSON.parse(JSON.stringify(deltaBetween(from, to))))).toEqual(to);
    fc.assert(fc.property(maps, maps, holds), { seed: 1 });
  });

  test('one change among many sends that change alone, and only the artifact that is new', async () => {
    const pod = await openPod();
    const relay = await relayTo(pod.control);
    const link = await connected(pod.link({}, relay.port).link);
    const first = await planOf({ a: saying('/a', 'one'), library: 'export default 1;' });
    for (let n = 0; n < 200; n++) first.bundles.set(`copy-${n}`, first.bundles.get('library'));
    await push(link, first);
    expect(link.report).toMatchObject({ running: 'stable', systemPackages: { fastify: expect.any(String) } });
    const a = (await planOf({ a: saying('/a', 'two') })).bundles.get('a');
    const [asked, heard, before] = [[], [], relay.bytes()];
    link.onChange((bundles) => heard.push(...bundles));
    const archive = (digest) => (asked.push(digest), archiveOf(digest));
    await push(link, { ...first, bundles: new Map(first.bundles).set('a', a) }, { archive, trial: true });
    expect([asked, [...new Set(heard)]]).toEqual([[a.digest], ['a']]);
    expect(relay.bytes() - before).toBeLessThan(3000);
    expect(link.report.bundles.size).toBe(202);
    expect(link.report).toMatchObject({ running: 'trial' });
    expect(link.report.bundles.get('a')).toMatchObject({ digest: a.digest, routes: ['/a'] });
    expect(await link.vitals(['a'])).toMatchObject({ a: { requests: 0 } });
  });

  test('a failed, aborted or unsupplied push leaves the link fit for the next', async () => {
    const pod = await openPod();
    const link = await connected(pod.link().link);
    const good = await planOf({ a: saying('/a', 'a') });
    expect(await push(link, await planOf({ b: 'throw 1; export function start() {}' }))).toMatchObject({
      result: 'failed',
    });
    const gone = new Error('registry down');
    await expect(push(link, good, { archive: () => Promise.reject(gone) })).rejects.toBe(gone);
    await expect(push(link, good, { archive: async () => Buffer.from('junk') })).rejects.toMatchObject({
      code: 'ArchiveInvalid',
    });
    const fetching = { archive: () => new Promise(() => {}), signal: AbortSignal.timeout(10) };
    expect(await push(link, good, fetching)).toEqual({ result: 'aborted' });
    const abort = new AbortController();
    const stuck = push(link, await planOf({ c: STUCK }), { signal: abort.signal });
    await expect.poll(() => pod.logs.join()).toContain('staging');
    abort.abort();
    expect(await stuck).toEqual({ result: 'aborted' });
    expect(await push(link, good)).toMatchObject({ result: 'committed' });
    expect([...link.report.bundles.keys()]).toEqual(['a']);
  });

  test('a pod hands back the artifacts that it needs, and deletes the others', async () => {
    const pod = await openPod();
    const link = await connected(pod.link().link);
    const large = `${saying('/a', 'a')} export const noise = '${randomBytes(600_000).toString('hex')}';`;
    const plans = [await planOf({ a: saying('/a', 'old') }), await planOf({ a: large })];
    const [old, digest] = plans.map((plan) => plan.bundles.get('a').digest);
    for (const plan of plans) await push(link, plan);
    const archive = await archiveOf(digest);
    expect(archive.equals(await link.archive(digest))).toBe(true);
    const response = await fetch(`http://127.0.0.1:${pod.inspect}/artifacts/${digest}`);
    expect(archive.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
    await expect.poll(() => readdirSync(pod.data).length).toBe(1);
    expect(await link.archive(old)).toBeUndefined();
    expect(await push(link, plans[0])).toMatchObject({ result: 'committed' });
  });

  test('a peer that falls silent is noticed, and the link connects again', async () => {
    const pod = await openPod();
    const relay = await relayTo(pod.control);
    const plan = await planOf({ a: saying('/a', 'a') });
    const link = await connected(pod.link({ heartbeatMs: 450 }, relay.port).link);
    relay.freeze();
    await expect(push(link, plan)).rejects.toMatchObject({
      code: 'PodUnreachable',
      message: expect.stringContaining('heartbeats'),
    });
    expect(await push(await connected(link), plan)).toMatchObject({ result: 'committed' });
  });
});
