import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { type Deployable, type ResourceKey, resourceKey } from '../../crds/index.ts';
import type { Engine } from '../../operator/engine/types.ts';
import type { Lookup, Reference, References } from '../../operator/values/references.ts';
import { type Declared, type DecodedData, isData, isDeployable, objectKey } from '../manifests/objects.ts';

/** Does for local mode what the API server does for the operator: holds objects, and counts their generations. */
export class LocalObjects implements References {
  readonly resources = new Map<ResourceKey, Deployable>();
  readonly #data = new Map<string, DecodedData>();

  get({ kind, name }: Reference): Lookup {
    const found = this.#data.get(`${kind}/${name}`);
    return found ? { state: 'found', data: found.data } : { state: 'missing' };
  }

  /** Makes these all the objects that there are, and tells the engine what changed, in one synchronous step. */
  replace(objects: Declared['object'][], engine: Engine): void {
    const references = this.#replaceData(objects.filter(isData));
    const wanted = new Map(objects.filter(isDeployable).map((resource) => [resourceKey(resource), resource]));
    for (const key of this.resources.keys()) {
      if (!wanted.has(key) && this.resources.delete(key)) engine.delete(key);
    }
    for (const [key, resource] of wanted) {
      const before = this.resources.get(key);
      const same = isDeepStrictEqual(before?.spec, resource.spec);
      if (same && isDeepStrictEqual(before?.metadata.annotations, resource.metadata.annotations)) continue;
      const generation = (before?.metadata.generation ?? 0) + (same ? 0 : 1);
      const next = {
        ...resource,
        metadata: { ...resource.metadata, uid: before?.metadata.uid ?? randomUUID(), generation },
      };
      this.resources.set(key, next);
      engine.set(next);
    }
    for (const { kind, metadata } of references) engine.referenceChanged({ kind, name: metadata.name });
  }

  /** Gives ConfigMaps new content, and leaves all else as it is. */
  update(maps: DecodedData[], engine: Engine): void {
    for (const map of maps) this.#data.set(objectKey(map), map);
    for (const { kind, metadata } of maps) engine.referenceChanged({ kind, name: metadata.name });
  }

  /** Returns those that came, changed or went. */
  #replaceData(objects: DecodedData[]): DecodedData[] {
    const keys = new Set(objects.map(objectKey));
    const gone = [...this.#data.values()].filter((object) => !keys.has(objectKey(object)));
    const changed = objects.filter(
      (object) => !isDeepStrictEqual(this.#data.get(objectKey(object))?.data, object.data),
    );
    for (const object of gone) this.#data.delete(objectKey(object));
    for (const object of changed) this.#data.set(objectKey(object), object);
    return [...gone, ...changed];
  }
}
