import pickManifest from 'npm-pick-manifest';
import registryFetch from 'npm-registry-fetch';
import ssri from 'ssri';
import { z } from 'zod';
import type { Source } from '../../../crds/index.ts';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { PACKAGE_NAME } from '../../pack/package/package-json.ts';
import { memberRefused, workspaceMembers } from '../../pack/package/workspace.ts';
import type { Data } from '../../values/references.ts';
import { FAULTS } from '../base/faults.ts';
import type { SourceSettings } from '../base/settings.ts';
import { authorizationFor, entryOf, grantOrigin, requireAnyKey, secretHeader } from '../network/credentials.ts';
import { expectSuccess, linkIn, readJson, send } from '../network/http.ts';
import { shown } from '../network/redact.ts';
import type { Registries, Remote } from '../network/remote.ts';
import { npmrcOf, parseNpmrc, registriesOf } from './npmrc.ts';

type NpmSource = NonNullable<Source['npm']>;

const PUBLIC_REGISTRY = new URL(registryFetch.pickRegistry('any'));
const PACKUMENT_HEADERS = {
  accept: 'application/vnd.npm.install-v1+json; q=1.0, application/json; q=0.8',
  'accept-encoding': 'gzip',
};

const release = z.object({
  version: z.string().max(256),
  dist: z.object({ tarball: z.string(), integrity: z.string().nullish(), shasum: z.string().nullish() }),
});

export async function npmRemote(
  source: NpmSource,
  secret: Data | undefined,
  settings: SourceSettings,
): Promise<Remote> {
  if (!PACKAGE_NAME.test(source.package)) {
    throw new GraftError(FAULTS.SourceInvalid, 'spec.source.npm.package is not a name such as cart or @shop/cart.');
  }
  const folder = source.registry ? undefined : (await workspaceMembers(settings.workspace)).get(source.package);
  if (folder)
    throw memberRefused(source.package, folder, 'Serve the folder that holds it, or give the source a registry.');
  const { registry, registries } = readRegistries(source, secret, settings);
  const authorization = (url: URL): string | undefined => authorizationFor(registries.grants, url);

  return {
    host: registry.host,
    registries,
    // The stamp is the release, then a line with the ETag of the list of releases.
    async fetch(connections, stamp) {
      const [known, etag] = stamp?.split('\n') ?? [];
      const headers = { ...PACKUMENT_HEADERS, ...(etag && { 'if-none-match': etag }) };
      const url = new URL(source.package.replace('/', '%2f'), registry);
      const reply = await send(connections, url, { headers, authorization });
      if (etag && reply.status === 304) return { stamp };

      const { version, tarball, integrity } = pickRelease(await readJson(reply), source, url);
      const identity = `${version} ${integrity}`;
      const next = `${identity}\n${reply.headers.etag ?? ''}`;
      if (identity === known) return { stamp: next };

      const subject = `${source.package}@${version}`;
      const location = onMirror(linkIn({ url }, tarball, 'a tarball'), registry);
      const archive = expectSuccess(await send(connections, location, { authorization })).body;
      if (!ssri.checkData(archive, integrity)) {
        throw new GraftError(FAULTS.SourceCorrupt, `${subject} does not have the integrity that its registry states.`);
      }
      return { stamp: next, download: { subject, archive, pinned: { npm: { ...source, version } } } };
    },
  };
}

function readRegistries(
  source: NpmSource,
  secret: Data | undefined,
  settings: SourceSettings,
): { registry: URL; registries: Registries } {
  requireAnyKey(secret, ['token', 'username', 'password', '.npmrc']);
  const text = entryOf(secret, '.npmrc');
  const npmrc = text === undefined ? npmrcOf(settings.npmrc) : parseNpmrc(text);
  const { urls, grants } = registriesOf(npmrc, source.registry ?? npmrc.urls.registry ?? settings.npmRegistry);
  const registry = new URL((source.registry && urls.registry) ?? registryFetch.pickRegistry(source.package, urls));
  const own = grantOrigin(registry, secretHeader(secret) ?? npmrc.headers.get(''));
  return { registry, registries: { urls, grants: [...own, ...grants] } };
}

function pickRelease(
  packument: unknown,
  source: NpmSource,
  url: URL,
): { version: string; tarball: string; integrity: string } {
  const { data } = release.safeParse(pick(packument, source, url));
  const { integrity, shasum } = data?.dist ?? {};
  const checksum = integrity || (shasum && ssri.fromHex(shasum, 'sha1')?.toString());
  if (data && checksum) return { version: data.version, tarball: data.dist.tarball, integrity: checksum };
  throw new GraftError(FAULTS.SourceResponseInvalid, `${shown(url)} lists the version without a tarball or checksum.`);
}

function pick(packument: unknown, source: NpmSource, url: URL): unknown {
  const { versions, 'dist-tags': tags } = Object(packument) as { versions?: object; 'dist-tags'?: { latest?: string } };
  try {
    return pickManifest({ name: source.package, versions, 'dist-tags': { __proto__: null, ...tags } }, source.version);
  } catch (cause) {
    const isAbsent = ['ETARGET', 'ENOVERSIONS'].includes(String((cause as NodeJS.ErrnoException).code));
    const latest = tags?.latest ? ` The latest is ${String(tags.latest).slice(0, 64)}.` : '';
    const message = isAbsent
      ? `${shown(url)} has no version for ${source.version}.${latest}`
      : 'spec.source.npm.version is not a version, a range or a dist-tag.';
    throw new GraftError(isAbsent ? FAULTS.SourceVersionNotFound : FAULTS.SourceInvalid, message, { cause });
  }
}

/** A mirror may list the public registry's tarball URLs unchanged. npm then asks the mirror for them, too. */
function onMirror(tarball: URL, registry: URL): URL {
  return tarball.host === PUBLIC_REGISTRY.host ? new URL(`.${tarball.pathname}`, registry) : tarball;
}
