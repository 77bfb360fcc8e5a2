import { POD_DIRECTORIES, PORTS } from '../../runtime/protocol/index.ts';
import { isObject, type Fields, mergeOver } from './merge.ts';
import { CONTAINER, labelsOf, podSecretName, selectorOf } from './names.ts';

/** What the chart says of runtime pods. */
export interface PodDefaults {
  image: string;
  imagePullPolicy?: string;
  imagePullSecrets?: { name: string }[];
  resources?: Fields;
}

const MOUNTS = [
  { name: 'graft-tls', mountPath: POD_DIRECTORIES.GRAFT_TLS_DIR, readOnly: true },
  { name: 'graft-data', mountPath: POD_DIRECTORIES.GRAFT_DATA_DIR },
  { name: 'graft-state', mountPath: POD_DIRECTORIES.GRAFT_STATE_DIR },
  { name: 'tmp', mountPath: '/tmp' },
];

/** The control port has mutual TLS of its own, and the operator dials each pod's address, so sidecars leave it alone. */
const ANNOTATIONS = {
  'kubectl.kubernetes.io/default-container': CONTAINER,
  'traffic.sidecar.istio.io/excludeInboundPorts': String(PORTS.control),
  'config.linkerd.io/skip-inbound-ports': String(PORTS.control),
};

/** The pod template before the user has a say. */
export function baseTemplate(runtime: string, defaults: PodDefaults): Fields {
  const spread = { maxSkew: 1, topologyKey: 'kubernetes.io/hostname', whenUnsatisfiable: 'ScheduleAnyway' };
  return {
    metadata: { labels: labelsOf(runtime), annotations: ANNOTATIONS },
    spec: {
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      // Not derived from drainSeconds, whose change must replace no pod.
      terminationGracePeriodSeconds: 60,
      securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
      topologySpreadConstraints: [{ ...spread, labelSelector: { matchLabels: selectorOf(runtime) } }],
      imagePullSecrets: defaults.imagePullSecrets,
      containers: [container(defaults)],
      volumes: [
        { name: 'graft-tls', secret: { secretName: podSecretName(runtime) } },
        { name: 'graft-data', emptyDir: {} },
        { name: 'graft-state', emptyDir: { medium: 'Memory' } },
        { name: 'tmp', emptyDir: {} },
      ],
    },
  };
}

function container({ image, imagePullPolicy, resources }: PodDefaults): Fields {
  const probe = (path: string): Fields => ({ httpGet: { path, port: 'admin' }, timeoutSeconds: 5 });
  return {
    name: CONTAINER,
    image,
    imagePullPolicy,
    resources,
    ports: (['http', 'admin', 'control'] as const).map((name) => ({ name, containerPort: PORTS[name] })),
    env: Object.entries(POD_DIRECTORIES).map(([name, value]) => ({ name, value })),
    volumeMounts: MOUNTS,
    // A restart in place can fail three probes.
    readinessProbe: { ...probe('/readyz'), periodSeconds: 1, failureThreshold: 4 },
    livenessProbe: { ...probe('/livez'), initialDelaySeconds: 15, periodSeconds: 5, failureThreshold: 6 },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
  };
}

/** The user's template over the base. Its shape is not checked here: the API server says best what is wrong. */
export function podTemplate(runtime: string, base: Fields, overlay: Fields, heapPercent: number): Fields {
  const merged = mergeOver(mergeOver(base, overlay), { metadata: { labels: selectorOf(runtime) } });
  const { resources, env } = runtimeContainer(merged) ?? {};
  const bytes = isObject(resources) && isObject(resources.limits) ? toBytes(resources.limits.memory) : undefined;
  const given = named(env, 'NODE_OPTIONS');
  if (!bytes || given?.valueFrom) return merged;

  // The user's options come last, so that they win.
  const heap = `--max-old-space-size=${Math.floor((bytes / 2 ** 20) * (heapPercent / 100))}`;
  const options = { name: 'NODE_OPTIONS', value: given?.value ? `${heap} ${String(given.value)}` : heap };
  return mergeOver(merged, { spec: { containers: [{ name: CONTAINER, env: [options] }] } });
}

export function imageOf(template: Fields): string | undefined {
  const image = runtimeContainer(template)?.image;
  return typeof image === 'string' ? image : undefined;
}

function runtimeContainer({ spec }: Fields): Fields | undefined {
  return isObject(spec) ? named(spec.containers, CONTAINER) : undefined;
}

function named(list: unknown, name: string): Fields | undefined {
  return Array.isArray(list) ? list.filter(isObject).find((item) => item.name === name) : undefined;
}

/** Reads a Kubernetes quantity, such as `512Mi`, `1.5G` or `1e9`. */
function toBytes(quantity: unknown): number | undefined {
  const [, amount, prefix, binary] = /^([\d.]+(?:[eE]\d+)?)(?:([kKMGTP])(i)?)?$/.exec(String(quantity)) ?? [];
  const power = prefix ? 'KMGTP'.indexOf(prefix.toUpperCase()) + 1 : 0;
  return Number(amount) * (binary ? 1024 : 1000) ** power || undefined;
}
