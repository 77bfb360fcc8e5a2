import type { Host } from '../host/types.ts';
import type { RuntimeOptions } from './types.ts';

/** Tells a host outside a pod what an operator would have. Call it before any bundle starts. */
export function standAlone(host: Host, { pod = {}, coordinator = true, events }: RuntimeOptions): void {
  const { coordination, broadcast } = host;
  coordination.identify(pod);
  if (!coordinator) coordination.role.awaitAppointment();
  const { namespace, runtime } = coordination.pod;
  const nats = events?.nats;
  broadcast.configure(nats && { ...nats, subject: nats.subject ?? `graft.${namespace}.${runtime}` });
}
