import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  StateDamaged: {
    remedy:
      'Restore the Secret from a backup. Or delete every graft.dev/state Secret of this Runtime and restart ' +
      'the operator: it starts again from the resources as they are, without history or last good versions.',
  },
  StateTooNew: { remedy: 'Use the release of Graft that wrote it, or a later one.' },
  StateSuperseded: { remedy: 'Nothing, if another operator is now the leader. Otherwise restart the operator.' },
});
