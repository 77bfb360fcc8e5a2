import { defineFaults } from '../../runtime/protocol/fault.ts';

export const FAULTS = defineFaults({
  ConsolePortUnusable: { remedy: 'Choose another port, or 0 for any free one.' },
});
