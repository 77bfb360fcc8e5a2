import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  CommandUnknown: { remedy: '`graft run` lists the commands that there are.' },
  CommandAmbiguous: { remedy: 'Name the command as BUNDLE/NAME, or choose a Runtime with --runtime.' },
  CommandThrew: { remedy: "Correct the command's arguments, or the error in its run." },
});
