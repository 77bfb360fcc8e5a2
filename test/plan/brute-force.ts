import semver from 'semver';
import { SYSTEM } from '../../runtime/protocol/index.ts';
import { SYSTEM_PACKAGES } from './inputs.ts';

// The rules of wiring stated a second time, in the plainest way. A wiring maps a digest to its providers by name.

/** Whether no bundle reaches itself, or two providers of one name. */
export function isConsistent(wiring, nameOf) {
  function sees(from, seen, path) {
    return Object.entries(wiring.get(from) ?? {}).every(([name, to]) => {
      if (path.includes(to) || (seen.get(name) ?? to) !== to) return false;
      return sees(to, seen.set(name, to), [...path, to]);
    });
  }
  return [...wiring.keys()].every((from) => sees(from, new Map([[nameOf(from), from]]), [from]));
}

/** Tries every way to wire a set of Bundle resources. `allows(digest, peer, provider)` rules some out. */
export function canWire(inputs, allows = () => true) {
  const listed = [...inputs.values()].map(({ bundle }) => bundle);
  const manifests = new Map(listed.map(({ digest, manifest }) => [digest, manifest]));
  if (new Set([...manifests.values()].map(({ name, version }) => `${name}@${version}`)).size < manifests.size) {
    return false;
  }
  const offers = [
    ...Object.entries(SYSTEM_PACKAGES).map(([name, version]) => [SYSTEM, { name, version }]),
    ...manifests,
  ];

  function waysToWire(digest) {
    return Object.entries(manifests.get(digest).peers).reduce(
      (ways, [peer, { range, optional }]) => {
        const matches = offers.filter(([, { name, version }]) => name === peer && semver.satisfies(version, range));
        const providers = [...matches.map(([to]) => to), ...(optional ? [undefined] : [])];
        return providers
          .filter((to) => allows(digest, peer, to))
          .flatMap((to) => ways.map((way) => (to ? { ...way, [peer]: to } : way)));
      },
      [{}],
    );
  }

  function extend(wiring, [digest, ...rest]) {
    if (!isConsistent(wiring, (from) => manifests.get(from).name)) return false;
    if (digest === undefined) return true;
    if (digest === SYSTEM || wiring.has(digest)) return extend(wiring, rest);
    return waysToWire(digest).some((way) => extend(new Map(wiring).set(digest, way), [...rest, ...Object.values(way)]));
  }
  return extend(
    new Map(),
    listed.filter(({ install }) => install === 'Always').map(({ digest }) => digest),
  );
}
