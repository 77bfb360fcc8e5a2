import { defineFaults } from '../../protocol/index.ts';

export const FAULTS = defineFaults({
  ProcessExit: { remedy: 'Throw an error instead: a bundle shares its process with others.' },
});
