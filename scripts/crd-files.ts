import { stringify } from 'yaml';
import { definition } from '../crds/definitions.ts';
import { type Kind, KINDS } from '../crds/index.ts';

export const CRD_FOLDER = new URL('../charts/graft/files/crds/', import.meta.url);

const HEADER = '# Generated from crds/ by `npm run crds`. Do not edit.\n';

/** The text of each file in the chart's CRD folder. Helm and kubectl read YAML 1.1, so it is written as that. */
export function crdFiles(): Record<string, string> {
  const text = (kind: Kind): string =>
    HEADER + stringify(definition(kind), { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false });
  return Object.fromEntries(Object.entries(KINDS).map(([kind, { plural }]) => [`${plural}.yaml`, text(kind as Kind)]));
}
