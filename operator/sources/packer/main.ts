// A packer's process. It takes one request at a time from the operator, and ends with it.
import { DEFAULT_SOURCE_SETTINGS } from '../base/settings.ts';
import { inSession, type SessionError } from '../network/session.ts';
import { type PackerReply, type PackerRequest, runJob } from './job.ts';

async function answer({ policy, ...job }: PackerRequest): Promise<PackerReply> {
  const options = { settings: { ...DEFAULT_SOURCE_SETTINGS, ...policy }, signal: new AbortController().signal };
  try {
    return { artifact: await inSession(options, (session) => runJob(job, session)) };
  } catch (error) {
    const { fault, retryAfterSeconds } = error as SessionError;
    return { fault, retryAfterSeconds };
  }
}

process.on('message', (request: PackerRequest) => void answer(request).then((reply) => process.send!(reply)));
process.on('disconnect', () => process.exit());
