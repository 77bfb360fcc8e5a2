import { type Deployable, type Kind, KINDS, resourceKey } from '../../crds/index.ts';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { membersOf } from '../manifests/members.ts';
import { labelOf, type Running, runningOf } from './running.ts';
import type { RuntimeView, View } from './types.ts';

export interface NamedTarget {
  runtime: RuntimeView;
  resource: Deployable;
  /** Set when the name was that of a Feature's member. */
  member?: string;
}

/** Splits `[KIND/]NAME`, where the kind is spelled in any way that kubectl takes. */
export function parseName(text: string): { kind?: Kind; name: string } {
  const [first = '', ...rest] = text.split('/');
  const word = first
    .toLowerCase()
    .replace(/\.graft\.dev$/, '')
    .replace(/^msc$/, 'managedserviceconfig');
  const kind = (Object.keys(KINDS) as Kind[]).find((each) => [each.toLowerCase(), KINDS[each].plural].includes(word));
  return kind && rest.length > 0 ? { kind, name: rest.join('/') } : { name: text };
}

function matches(view: View, text: string): NamedTarget[] {
  const { kind, name } = parseName(text);
  const all = view.runtimes
    .flatMap((runtime) => runtime.resources.map((resource) => ({ runtime, resource })))
    .filter(({ resource }) => kind === undefined || resource.kind === kind);
  const named = all.filter(({ resource }) => resource.metadata.name === name);
  // A bundle and its config usually share a name, and the code is what people mean by it.
  const code = named.filter(({ resource }) => resource.kind !== 'ManagedServiceConfig');
  if (code.length > 0) return code;
  const running = (wanted: (bundle: Running, owner: string) => boolean): NamedTarget[] =>
    all.flatMap((target) =>
      runningOf(target.resource)
        .filter((bundle) => wanted(bundle, target.resource.metadata.name))
        .map(({ member }) => ({ ...target, member })),
    );
  const ranks = [
    running(({ member }, owner) => member !== undefined && [member, `${owner}/${member}`].includes(name)),
    named,
    running((bundle) => bundle.package === name),
    // A Feature that never went in has no members in its status.
    all.filter(({ resource }) => membersOf(resource).some((member) => member.name === name)),
  ];
  return ranks.find((rank) => rank.length > 0) ?? [];
}

export const targetLabel = ({ resource, member }: NamedTarget): string =>
  labelOf({ resource: resourceKey(resource), member });

/** Finds a resource by its name, a member's name or a package name. */
export function findTarget(view: View, text: string): NamedTarget | undefined {
  const found = matches(view, text);
  if (found.length <= 1) return found[0];
  throw new GraftError(FAULTS.NameAmbiguous, `${text} may be ${found.map(targetLabel).join(' or ')}.`);
}

export function unknownName(view: View, text: string): GraftError {
  const partial = view.problems.map(({ message }) => ` ${message}`).join('');
  return new GraftError(FAULTS.NameUnknown, `Nothing is named ${text} in ${view.namespace}.${partial}`);
}

export function requireTarget(view: View, text: string): NamedTarget {
  const target = findTarget(view, text);
  if (!target) throw unknownName(view, text);
  return target;
}

/** The bundles of a target that serve now. */
export function servingBundles(target: NamedTarget): (Running & { package: string; digest: string })[] {
  const serving = runningOf(target.resource).flatMap(({ package: name, digest, ...bundle }) =>
    name && digest && (target.member ?? bundle.member) === bundle.member ? [{ ...bundle, package: name, digest }] : [],
  );
  if (serving.length === 0) throw new GraftError(FAULTS.NothingServing, `No code of ${targetLabel(target)} serves.`);
  return serving;
}
