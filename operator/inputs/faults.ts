import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  RouteMissing: {
    remedy:
      'Set `spec.process.route`, or pass --route to `graft dev` or `graft deploy`. If it is no server, point `main` in package.json at the file that exports `start`.',
  },
});
