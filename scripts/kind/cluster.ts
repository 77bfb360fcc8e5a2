import { run, type RunOptions } from './tools.ts';

export interface ClusterOptions {
  /** Defaults to kind's own. */
  nodeImage?: string;
  /** Each NodePort to open, and its port on 127.0.0.1; 0 takes a free one. */
  ports: { nodePort: number; hostPort: number }[];
  /** How many more nodes there are, for pods that tolerate {@link SPARE_TAINT} alone. */
  spareNodes?: number;
  /** For the API server, besides its defaults. */
  admissionPlugins?: string[];
}

export const SPARE_TAINT = 'spare';

/** A kind cluster. Every command names its context, so none can reach another cluster. */
export class KindCluster {
  readonly name: string;
  /** The container of the control plane, which also runs the pods. */
  readonly node: string;
  readonly #env: RunOptions['env'];

  /** Without a `kubeconfig`, kind adds its context to the user's. */
  constructor(name: string, kubeconfig?: string) {
    this.name = name;
    this.node = `${name}-control-plane`;
    this.#env = kubeconfig ? { KUBECONFIG: kubeconfig } : {};
  }

  kubectl(args: string[], options?: RunOptions): Promise<string> {
    return run('kubectl', [`--context=kind-${this.name}`, ...args], { ...options, env: this.#env });
  }

  helm(args: string[], options?: RunOptions): Promise<string> {
    return run('helm', [`--kube-context=kind-${this.name}`, ...args], { ...options, env: this.#env });
  }

  kind(args: string[], options?: RunOptions): Promise<string> {
    return run('kind', [...args, `--name=${this.name}`], { ...options, env: this.#env });
  }

  async apply(objects: object[], ...flags: string[]): Promise<string> {
    const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: objects });
    return this.kubectl(['apply', '--filename=-', ...flags], { input });
  }

  /** Creates the cluster, unless it is there already. */
  async ensure({ nodeImage, ports, spareNodes = 0, admissionPlugins = [] }: ClusterOptions): Promise<void> {
    const existing = await run('kind', ['get', 'clusters']);
    if (existing.split('\n').includes(this.name)) {
      await this.kind(['export', 'kubeconfig']);
      return;
    }
    const extraPortMappings = ports.map(({ nodePort, hostPort }) => ({
      containerPort: nodePort,
      hostPort,
      listenAddress: '127.0.0.1',
    }));
    const spare = Array.from({ length: spareNodes }, () => ({ role: 'worker', image: nodeImage }));
    const input = JSON.stringify({
      apiVersion: 'kind.x-k8s.io/v1alpha4',
      kind: 'Cluster',
      nodes: [{ role: 'control-plane', image: nodeImage, extraPortMappings }, ...spare],
      kubeadmConfigPatches: kubeadmPatches(spareNodes, admissionPlugins).map((patch) => JSON.stringify(patch)),
    });
    await this.kind(['create', 'cluster', '--config=-', '--wait=5m'], { input, show: true });
  }

  /** Where a NodePort that was opened at creation is reached from this machine. */
  async url(nodePort: number): Promise<string> {
    return `http://${await run('docker', ['port', this.node, `${nodePort}/tcp`])}`;
  }

  async delete(): Promise<void> {
    await this.kind(['delete', 'cluster'], { show: true });
  }
}

function kubeadmPatches(spareNodes: number, admissionPlugins: string[]): object[] {
  const taints = [
    { kind: 'InitConfiguration', nodeRegistration: { taints: [] } },
    { kind: 'JoinConfiguration', nodeRegistration: { taints: [{ key: SPARE_TAINT, effect: 'NoSchedule' }] } },
  ];
  const plugins = { name: 'enable-admission-plugins', value: ['NodeRestriction', ...admissionPlugins].join() };
  const admission = { kind: 'ClusterConfiguration', apiServer: { extraArgs: [plugins] } };
  return [...(spareNodes > 0 ? taints : []), ...(admissionPlugins.length > 0 ? [admission] : [])];
}
