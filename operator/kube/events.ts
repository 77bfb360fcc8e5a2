import { randomBytes } from 'node:crypto';
import type { KubeClient } from './client.ts';
import { EVENTS, type KubeObject } from './objects.ts';

export interface KubeEvent {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

const COMPONENT = 'graft';
const MESSAGE_LENGTH = 1024;

export async function recordEvent(client: KubeClient, about: KubeObject, notice: KubeEvent): Promise<void> {
  const { name, namespace, uid } = about.metadata;
  const now = new Date().toISOString();
  const event = {
    metadata: { name: `${name.slice(0, 200).replace(/[-.]+$/, '')}.${randomBytes(8).toString('hex')}`, namespace },
    involvedObject: { apiVersion: about.apiVersion, kind: about.kind, name, namespace, uid },
    ...notice,
    message: notice.message.slice(0, MESSAGE_LENGTH),
    source: { component: COMPONENT },
    reportingComponent: COMPONENT,
    firstTimestamp: now,
    lastTimestamp: now,
    count: 1,
  };
  await client.collection(EVENTS, namespace).create(event);
}
