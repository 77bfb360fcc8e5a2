export interface Reference {
  kind: 'Secret' | 'ConfigMap';
  name: string;
}

export type Lookup =
  | { state: 'loading' }
  | { state: 'missing' }
  /** `data` is the same object for as long as the content is the same. */
  | { state: 'found'; data: ReadonlyMap<string, Buffer> };

/** The Secrets and ConfigMaps of one namespace, as far as resources name them. */
export interface References {
  get(reference: Reference): Lookup;
}
