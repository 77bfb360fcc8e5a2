import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  StateDamaged: {
    remedy:
      'Restore the Secret from a backup. Or delete every graft.dev/state Secret of this Runtime and restart ' +
      'the operator: it starts again from the resources as they are, without history or last good versions.',
  },
  RestoreIncomplete: {
    remedy:
      'Wait for the restore to finish. If it has, restore the missing Secrets. Or delete the Secrets of this Runtime ' +
      'that have no owner: it then starts from the resources as they are, without history or last good versions.',
    transient: true,
  },
  StateTooNew: { remedy: 'Use the release of Graft that wrote it, or a later one.' },
  StateSuperseded: { remedy: 'Nothing, if another operator is now the leader. Otherwise restart the operator.' },
});
