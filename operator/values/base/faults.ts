import { defineFaults } from '../../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  UnknownEncoding: { remedy: 'Save the file as UTF-8.' },
  SecretNotFound: { remedy: 'Create the Secret in the same namespace, or correct its name.' },
  ConfigMapNotFound: { remedy: 'Create the ConfigMap in the same namespace, or correct its name.' },
  KeyNotFound: { remedy: 'Add the key to the Secret or ConfigMap, or correct it in valuesFrom.' },
  UnknownValuesFormat: {
    remedy:
      'End the key in .properties, .cfg, .env, .json, .yaml or .yml, or take it as one value with secretKeyRef or configMapKeyRef.',
  },
  InvalidValuesFile: { remedy: 'Correct the file in its Secret or ConfigMap.' },
  NumberInexact: { remedy: 'Put the number in quotes. JavaScript holds whole numbers exactly only up to 2^53.' },
  ValuesTooLarge: { remedy: 'Keep configuration small, and ship large data as files of a bundle.' },
});
