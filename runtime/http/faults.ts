import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  PrefixTaken: { remedy: 'Choose another prefix, or remove the route that has it.' },
  InvalidPrefix: {
    remedy: 'Give a literal path such as /shop/cart. Parameters and wildcards belong in the routes below it.',
  },
  InvalidHttpRegistration: { remedy: 'Check the arguments against the reference of context.http.' },
  StaticDirectoryMissing: {
    remedy: "Give a path from the bundle's root, and check that the `files` of its package.json include the folder.",
  },
});
