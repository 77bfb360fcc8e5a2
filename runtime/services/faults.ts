import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  ServiceUnavailable: {
    remedy: 'Install a bundle that provides the service, or use it from a component that requires it.',
  },
  InvalidFilter: { remedy: 'Write an LDAP filter such as (&(lang=fr)(level>=2)), or an object of equal values.' },
});
