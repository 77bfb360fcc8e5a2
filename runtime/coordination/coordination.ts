import { hostname } from 'node:os';
import type { PodIdentity } from '../api/coordination.ts';
import { ignore } from '../base/async.ts';
import { Migrations } from './migrations.ts';
import { Role } from './role.ts';
import { Scheduler } from './scheduler.ts';

/** A host's place among the pods of its Runtime. Until it is told otherwise, it is the only one. */
export class Coordination {
  pod: PodIdentity = Object.freeze({ name: hostname(), runtime: 'default', namespace: 'default' });
  /** Hears that there may be something new to tell the operator. */
  onChange: () => void = ignore;
  readonly role = new Role(() => this.onChange());
  readonly scheduler = new Scheduler(this.role, () => this.onChange());
  readonly migrations = new Migrations(() => this.onChange());

  identify(pod: Partial<PodIdentity>): void {
    const { name = this.pod.name, runtime = this.pod.runtime, namespace = this.pod.namespace } = pod;
    this.pod = Object.freeze({ name, runtime, namespace });
  }
}
