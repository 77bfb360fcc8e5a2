import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  InvalidTestRequest: { remedy: 'Give a path that starts with /, such as /hello?name=Ada.' },
});
