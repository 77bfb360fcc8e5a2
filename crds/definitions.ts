import { GROUP, SERVICE_NAME, VERSION } from './fields.ts';
import { type Kind, KINDS } from './kinds.ts';
import { type StructuralSchema, structuralSchema } from './structural-schema.ts';

interface Column {
  name: string;
  jsonPath: string;
  type: 'string' | 'integer' | 'boolean' | 'date';
  /** Above 0, only `kubectl get -o wide` shows it. */
  priority?: number;
}

/** What a kind's definition holds beyond its schemas. */
interface Presentation {
  description: string;
  columns: Column[];
  shortNames?: string[];
  subresources?: object;
  rules?: { rule: string; message: string }[];
}

const column = (name: string, jsonPath: string, type: Column['type'] = 'string'): Column => ({ name, type, jsonPath });
const wide = (...shown: Parameters<typeof column>): Column => ({ ...column(...shown), priority: 1 });
const ready = (field: string): string => `.status.conditions[?(@.type=="Ready")].${field}`;

const RUNTIME = column('Runtime', '.spec.runtime');
const PODS = column('Pods', '.status.pods');
const VERSION_SERVED = column('Version', '.status.version');
const LAST_COLUMNS = [
  column('Ready', ready('status')),
  column('Reason', ready('reason')),
  wide('Message', ready('message')),
  column('Age', '.metadata.creationTimestamp', 'date'),
];

const PRESENTATIONS: Record<Kind, Presentation> = {
  Runtime: {
    description: 'A set of pods that run bundles, behind a Service of the same name.',
    columns: [
      column('Desired', '.spec.replicas', 'integer'),
      column('Available', '.status.readyReplicas', 'integer'),
      column('Bundles', '.status.bundles', 'integer'),
      wide('Suspended', '.spec.suspend', 'boolean'),
      wide('Image', '.status.image'),
    ],
    subresources: {
      scale: {
        specReplicasPath: '.spec.replicas',
        statusReplicasPath: '.status.replicas',
        labelSelectorPath: '.status.selector',
      },
    },
    rules: [
      {
        rule: `size(self.metadata.name) <= ${SERVICE_NAME.max} && self.metadata.name.matches('${SERVICE_NAME.pattern.source}')`,
        message: `a Runtime's name is also its Service's: use at most ${SERVICE_NAME.max} lower-case letters, digits and hyphens, starting with a letter`,
      },
    ],
  },
  Bundle: {
    description: "An npm package, deployed into a Runtime's running pods.",
    columns: [
      RUNTIME,
      wide('Package', '.status.package'),
      VERSION_SERVED,
      wide('Digest', '.status.digest'),
      column('State', '.status.state'),
      PODS,
    ],
  },
  Feature: {
    description: 'A versioned set of bundles and default configuration, which goes in or out whole.',
    columns: [RUNTIME, VERSION_SERVED, wide('Install', '.spec.install'), PODS],
  },
  ManagedServiceConfig: {
    description: 'Configuration for one PID, delivered to the running bundles that listen to it.',
    columns: [RUNTIME, column('PID', '.status.pid'), wide('Priority', '.spec.priority', 'integer'), PODS],
    shortNames: ['msc'],
  },
};

/** The CustomResourceDefinition of a kind. */
export function definition(kind: Kind): object {
  const { plural } = KINDS[kind];
  const { columns, shortNames, subresources } = PRESENTATIONS[kind];
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${GROUP}` },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: { kind, listKind: `${kind}List`, plural, singular: kind.toLowerCase(), shortNames, categories: ['graft'] },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          additionalPrinterColumns: [...columns, ...LAST_COLUMNS],
          subresources: { status: {}, ...subresources },
          schema: { openAPIV3Schema: objectSchema(kind) },
        },
      ],
    },
  };
}

function objectSchema(kind: Kind): StructuralSchema {
  const { spec, status } = KINDS[kind];
  const { description, rules } = PRESENTATIONS[kind];
  const specIsOptional = spec.safeParse({}).success;
  return {
    description,
    type: 'object',
    required: specIsOptional ? undefined : ['spec'],
    properties: {
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: { type: 'object' },
      spec: { description: 'What is wanted.', default: specIsOptional ? {} : undefined, ...structuralSchema(spec) },
      // Without this default, kstatus would take a resource that the operator has not yet seen for ready.
      status: { description: 'What is observed.', default: { observedGeneration: -1 }, ...structuralSchema(status) },
    },
    'x-kubernetes-validations': rules,
  };
}
