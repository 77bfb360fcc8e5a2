import type { Deployable, ProcessSpec, Source } from '../../crds/index.ts';

/** A Bundle's spec or a Feature's member, with or without its defaults. */
export interface Member {
  name?: string;
  source: Source;
  digest?: string;
  pollSeconds?: number;
  process?: Partial<ProcessSpec>;
}

interface Members {
  bundles?: Member[];
  conditionals?: Members[];
}

/** Rewrites each bundle of a spec. `key` is the one under which the stored state has what the bundle was packed to. */
export function mapMembers<Spec extends object>(
  { kind, metadata }: Pick<Deployable, 'kind' | 'metadata'>,
  spec: Spec,
  rewrite: (member: Member, key: string) => Member,
): Spec {
  if (kind === 'Bundle') return rewrite(spec as Member, metadata.name) as Spec;
  if (kind === 'ManagedServiceConfig') return spec;
  const mapGroup = (group: Members, prefix: string): Members => ({
    ...group,
    ...(group.bundles && { bundles: group.bundles.map((member) => rewrite(member, prefix + member.name)) }),
    ...(group.conditionals && { conditionals: group.conditionals.map((part, index) => mapGroup(part, `${index}/`)) }),
  });
  return mapGroup(spec, '') as Spec;
}

export function membersOf(resource: Deployable): Member[] {
  const members: Member[] = [];
  mapMembers(resource, resource.spec, (member) => (members.push(member), member));
  return members;
}

/** The member with another source, less the fields that were about the old one. */
export function withSource({ digest: _digest, pollSeconds: _pollSeconds, ...member }: Member, source: Source): Member {
  return { ...member, source };
}
