import { RUNTIME_LABEL } from '../../../crds/index.ts';
import { OPERATOR_NAMESPACE } from '../../../scripts/kind/install.ts';
import { kubectl } from './cluster.ts';
import { operatorLogs } from './operator.ts';

const STATUSES =
  '--output=jsonpath={range .items[*]}{.kind}/{.metadata.name} {.metadata.generation} {.status}{"\\n"}{end}';

const last = (count: number, lines: string[]) => lines.slice(-count).join('\n');

/** What someone who looks into a failed test would ask for first. */
export async function diagnose(namespace: string) {
  const ask = (...args: string[]) => kubectl(`--namespace=${namespace}`, ...args);
  const relevant = (line: string) => line.includes(namespace) || !line.includes('"namespace"');
  const sections = {
    Statuses: ask('get', 'graft', STATUSES),
    Pods: ask('get', 'pods', '--output=wide'),
    Events: ask('events').then((text) => last(20, text.split('\n'))),
    'Runtime logs': ask('logs', `--selector=${RUNTIME_LABEL}`, '--tail=15', '--prefix'),
    'Operator pods': kubectl(`--namespace=${OPERATOR_NAMESPACE}`, 'get', 'pods'),
    'Operator logs': operatorLogs().then((text) => last(30, text.split('\n').filter(relevant))),
  };
  const texts = Object.entries(sections).map(async ([title, text]) => `--- ${title}\n${await text.catch(String)}`);
  return (await Promise.all(texts)).join('\n');
}
