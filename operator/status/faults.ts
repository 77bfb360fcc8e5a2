import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  RevisionLeaked: {
    remedy:
      'Find what outlives the bundle, such as an open socket or a listener on a shared object, and end it in onStop.',
  },
});
