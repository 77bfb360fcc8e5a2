import { KINDS } from '../../crds/index.ts';

const DIGEST = `sha256:${'ab'.repeat(32)}`;
const HUNG = { code: 'Quarantined', message: 'in pod one: it hung', remedy: 'Fix it.', location: 'index.js:3:7' };
const UNTIL = '2030-01-02T03:04:05.000Z';

function deployed(name, state, status) {
  const { code = 'Deployed', message = 'It serves' } = status.fault ?? {};
  const holding = status.fault ? { Ready: 'False', Stalled: 'True' } : { Ready: 'True' };
  const common = { reason: code, message, observedGeneration: 1 };
  return {
    kind: 'Bundle',
    metadata: { name, namespace: 'shop', generation: 1 },
    spec: { runtime: 'default', install: 'Always', source: { npm: { package: name } } },
    status: {
      observedGeneration: 1,
      conditions: Object.entries(holding).map(([type, holds]) => ({ type, status: holds, ...common })),
      pods: '1/1',
      package: name,
      version: '1.0.0',
      digest: DIGEST,
      state,
      ...status,
    },
  };
}

/** Bundles on probation and in quarantine, with the statuses that the operator gives them. */
export const SUPERVISED = [
  deployed('updated', 'Active', { probation: { until: UNTIL, canRollBack: true } }),
  deployed('first', 'Active', { probation: { until: UNTIL, canRollBack: false } }),
  deployed('passed', 'Active', { probation: undefined }),
  deployed('stopped', 'Quarantined', { fault: HUNG }),
  deployed('moved', 'Quarantined', { fault: HUNG, process: { running: 1, restarts: 0 } }),
  deployed('unmended', 'Quarantined', { fault: { code: 'StartFailed', message: 'The fix failed', remedy: 'Fix it.' } }),
];

const ready = { type: 'Ready', status: 'True', reason: 'Serving', message: '' };
const history = [
  { result: 'Quarantined', changes: [{ resource: 'Bundle/stopped', action: 'stop', from: '1.0.0' }], fault: HUNG },
  { result: 'Deployed', changes: [{ resource: 'Bundle/updated', action: 'update' }], note: 'the old one failed too' },
].map((entry, index) => ({ revision: index + 1, time: UNTIL, ...entry }));

export const SUPERVISED_VIEW = {
  mode: 'cluster',
  namespace: 'shop',
  problems: [],
  runtimes: [
    {
      name: 'default',
      runtime: { spec: KINDS.Runtime.spec.parse({}), status: { conditions: [ready] } },
      resources: SUPERVISED,
      state: { configs: [], history },
    },
  ],
};
