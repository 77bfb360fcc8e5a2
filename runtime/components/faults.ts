import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  ComponentFailed: { remedy: "Fix the error in the component's activate or modified, or the config that causes it." },
});
