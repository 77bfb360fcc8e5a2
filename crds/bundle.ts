import { z } from 'zod';
import {
  exactlyOne,
  install,
  integer,
  objectName,
  reference,
  type Resource,
  runtimeName,
  text,
  withRules,
} from './fields.ts';
import { processSpec } from './process.ts';
import { line, list, rolloutStatus, runningBundle } from './status.ts';

const npm = z.strictObject({
  package: text(214).describe('The package name, with its scope if it has one.'),
  version: text(256).default('latest').describe('A version, a range or a dist-tag.'),
  registry: text(2048).optional().describe("The registry's URL. Defaults to the operator's."),
  secretRef: reference.optional().describe('A Secret with token, or username and password, or .npmrc; and ca.crt.'),
});

const url = z.strictObject({
  url: text(2048)
    .regex(/^https?:\/\//, 'must start with http:// or https://')
    .describe('Where to get a package tarball or a packed artifact.'),
  secretRef: reference.optional().describe('A Secret with token, or username and password; and ca.crt.'),
});

const oci = z.strictObject({
  image: text(2048).describe('HOST/REPOSITORY, then :TAG or @DIGEST.'),
  secretRef: reference.optional().describe('A Secret with .dockerconfigjson, and ca.crt.'),
  insecure: z.boolean().optional().describe('Use plain HTTP.'),
  verify: z
    .strictObject({ secretRef: reference.describe('A Secret with cosign public keys, in entries that end in .pub.') })
    .optional()
    .describe('Runs the artifact only if one of these keys has signed it.'),
});

export const MOST_PARTS = 256;

const configMapRef = reference.extend({
  parts: z
    .array(objectName)
    .min(1)
    .max(MOST_PARTS)
    .optional()
    .describe('For an archive in pieces, as graft deploy writes it: all the ConfigMaps that hold one, in order.'),
});

const MOST_INLINE_FILES = 256;

const source = withRules(
  z
    .strictObject({
      inline: z
        .record(z.string(), z.string().max(2 ** 20))
        .refine((files) => Object.keys(files).length > 0, 'must hold a file')
        .refine(
          (files) => Object.keys(files).length <= MOST_INLINE_FILES,
          `must hold at most ${MOST_INLINE_FILES} files`,
        )
        .meta({ minProperties: 1, maxProperties: MOST_INLINE_FILES })
        .optional()
        .describe('File names and their text. Without a package.json, the entry is index.ts or index.js.'),
      configMapRef: configMapRef.optional().describe('A ConfigMap that holds the files, or one .tgz.'),
      npm: npm.optional().describe('A package in an npm registry.'),
      url: url.optional().describe('An archive on a web server.'),
      oci: oci.optional().describe('An artifact in an OCI registry, as graft push uploads it.'),
    })
    .describe('Where the package comes from.'),
  exactlyOne('inline', 'configMapRef', 'npm', 'url', 'oci'),
);

/** What a Bundle and a Feature's member have in common. */
export const bundleFields = {
  source,
  digest: text(71)
    .regex(/^sha256:[0-9a-f]{64}$/, 'must be sha256: and 64 hex digits')
    .optional()
    .describe('The SHA-256 digest that the fetched archive must have.'),
  pollSeconds: integer(1, 604_800).optional().describe('How often to look for a newer match of a range, tag or URL.'),
  state: z.enum(['Active', 'Stopped']).default('Active').describe('A stopped bundle stays installed but does not run.'),
  install,
  startLevel: integer(1, 1000).default(80).describe('Lower levels start first and stop last.'),
  updateStrategy: z
    .enum(['Overlap', 'Recreate'])
    .default('Overlap')
    .describe('Recreate stops the old version before the new one starts, for a bundle that holds something exclusive.'),
  process: processSpec.optional(),
};

export const bundleSpec = z.strictObject({ runtime: runtimeName, ...bundleFields });

export const bundleStatus = z.object({
  ...rolloutStatus,
  ...runningBundle,
  neededBy: list(line('A resource.'), 'The resources that are wired to it.'),
});

export type Source = z.output<typeof source>;
export type BundleFields = z.output<z.ZodObject<typeof bundleFields>>;
export type BundleSpec = z.output<typeof bundleSpec>;
export type BundleStatus = z.output<typeof bundleStatus>;
export type Bundle = Resource<'Bundle', BundleSpec, BundleStatus>;
