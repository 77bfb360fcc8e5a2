import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, beforeEach, expect } from 'vitest';
import { RUNTIME_LABEL } from '../../../crds/index.ts';
import { nodePortService, restrictedNamespace } from '../../../scripts/kind/objects.ts';
import { PORTS } from '../../../runtime/protocol/pod.ts';
import { api, cluster, kubectl, nodePorts, pathOf, read } from './cluster.ts';
import { diagnose } from './diagnostics.ts';
import { eventually } from './eventually.ts';
import { condition } from './kstatus.ts';
import { isReady, request } from './pods.ts';
import { restartsOf } from './restarts.ts';

/** A new namespace for the enclosing `describe` or file, which prints what it holds when a test fails. */
export function useNamespace(label: string) {
  const namespace = new Namespace(`${label}-${randomBytes(3).toString('hex')}`);
  beforeAll(() => namespace.create());
  beforeEach(({ onTestFailed }) => onTestFailed(async () => console.error(await diagnose(namespace.name))));
  afterAll(() => namespace.remove());
  return namespace;
}

/** A namespace that enforces the `restricted` standard. Resources are named as for kubectl: `bundle/hello`. */
export class Namespace {
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }

  async create() {
    await cluster.apply([restrictedNamespace(this.name)]);
  }

  async remove() {
    await kubectl('delete', 'namespace', this.name, '--wait=false', '--ignore-not-found');
  }

  kubectl(...args: string[]) {
    return kubectl(`--namespace=${this.name}`, ...args);
  }

  /** One `kubectl apply`. */
  apply(...objects: object[]) {
    return cluster.apply(objects, `--namespace=${this.name}`);
  }

  /** One `kubectl create`. */
  add(object: object) {
    return cluster.kubectl(['create', '--filename=-', `--namespace=${this.name}`], { input: JSON.stringify(object) });
  }

  /** Applies, then waits until each Graft resource among the objects is ready. */
  async deploy(...objects) {
    await this.apply(...objects);
    const ours = objects.filter(({ apiVersion }) => apiVersion.startsWith('graft.dev/'));
    for (const { kind, metadata } of ours) await this.ready(`${kind}/${metadata.name}`);
  }

  get(resource: string) {
    return read(pathOf(this.name, resource));
  }

  async list(kind: string, query: Record<string, string> = {}) {
    return (await read(`${pathOf(this.name, kind)}?${new URLSearchParams(query)}`)).items;
  }

  async status(resource: string) {
    return (await this.get(resource))?.status;
  }

  /** Waits until the present generation is ready, and returns the status. */
  ready(resource: string) {
    return this.until(resource, (object) => condition(object, 'Ready')?.status === 'True');
  }

  /** Waits until the present generation is stalled, and returns the status. */
  stalled(resource: string) {
    return this.until(resource, (object) => condition(object, 'Stalled')?.status === 'True');
  }

  /** Waits until the present generation has a fault, whether it stalls or is tried again, and returns the status. */
  faulted(resource: string) {
    return this.until(resource, (object) => condition(object, 'Ready')?.status === 'False' && object.status.fault);
  }

  /** Waits until an object satisfies `holds`, and returns its status. */
  until(resource: string, holds: (object) => unknown) {
    return eventually(async () => {
      const object = await this.get(resource);
      if (object && holds(object)) return object.status;
      throw new Error(`Gave up waiting for ${resource}, whose status is ${JSON.stringify(object?.status)}`);
    }, 100);
  }

  /** The Events about the objects of one name. */
  events(name: string) {
    return this.list('event', { fieldSelector: `involvedObject.name=${name}` });
  }

  /** A Runtime's pods, but for those that are shutting down. */
  async pods(runtime = 'default') {
    const pods = await this.list('pod', { labelSelector: `${RUNTIME_LABEL}=${runtime}` });
    return pods.filter(({ metadata }) => !metadata.deletionTimestamp);
  }

  /** Waits until a Runtime has exactly this many pods, all ready. */
  readyPods(count: number, runtime = 'default') {
    return eventually(async () => {
      const pods = await this.pods(runtime);
      expect(pods.map(isReady), 'ready pods').toEqual(Array(count).fill(true));
      return pods;
    });
  }

  /** What changes when a pod is replaced or when its container or its process restarts. */
  async identities(runtime = 'default') {
    const identityOf = async (pod) => ({
      name: pod.metadata.name,
      uid: pod.metadata.uid,
      containers: pod.status.containerStatuses.map(({ containerID, restartCount }) => ({ containerID, restartCount })),
      restarts: restartsOf(pod, await this.#logOf(pod.metadata.name)),
    });
    return Promise.all((await this.pods(runtime)).map(identityOf));
  }

  /** Empty for a container that is waiting to start, and for a pod that has just gone. */
  async #logOf(pod: string) {
    const { status, body } = await request(`${api}/${pathOf(this.name, `pod/${pod}/log`)}`);
    expect([200, 400, 404], JSON.stringify(body)).toContain(status);
    return status === 200 ? body : '';
  }

  /** A request to one pod, ready or not. */
  askPod(pod: string, path: string, port: number = PORTS.http) {
    return request(`${api}/${pathOf(this.name, `pod/${pod}:${port}/proxy`)}${path}`);
  }

  /** The body of each ready pod's answer, or its status code if that is not 200. */
  async askPods(path: string, runtime = 'default') {
    const pods = (await this.pods(runtime)).filter(isReady);
    const answers = await Promise.all(pods.map(({ metadata }) => this.askPod(metadata.name, path)));
    return answers.map(({ status, body }) => (status === 200 ? body : status));
  }

  /** A request through the Service that the operator made. */
  askService(path: string, runtime = 'default') {
    return request(`${api}/${pathOf(this.name, `service/${runtime}:80/proxy`)}${path}`);
  }

  /** The logs of all of a Runtime's pods. */
  logs(runtime = 'default') {
    return this.kubectl('logs', `--selector=${RUNTIME_LABEL}=${runtime}`, '--tail=-1', '--prefix');
  }

  /** Opens a Runtime on 127.0.0.1, through kube-proxy, and returns the URL of `path` once it answers. */
  async expose(path: string, runtime = 'default') {
    const service = await this.get(`service/${runtime}-node-port`);
    const url = (await cluster.url(service?.spec.ports[0].nodePort ?? (await this.#claimNodePort(runtime)))) + path;
    await eventually(async () => expect((await request(url)).status, url).toBe(200));
    return url;
  }

  /** Starts at a random port, so that one just released, whose rules may linger, is seldom taken. */
  async #claimNodePort(runtime: string) {
    const first = Math.floor(Math.random() * nodePorts.length);
    for (const port of [...nodePorts.slice(first), ...nodePorts.slice(0, first)]) {
      try {
        await this.apply(nodePortService(runtime, port));
        return port;
      } catch (error) {
        if (!String(error).includes('already allocated')) throw error;
      }
    }
    throw new Error('Every mapped NodePort is taken: delete the namespaces that earlier runs left');
  }
}
