import { defineFaults } from '../../runtime/protocol/fault.ts';

export const FAULTS = defineFaults({
  NoPodToRunIn: { remedy: '`graft status` shows the pods. For a folder, start `graft dev` on it first.' },
  CommandCutOff: { remedy: 'It may have done part of its work. `graft logs BUNDLE` shows what the pod says.' },
});
