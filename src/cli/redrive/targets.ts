import type { Message } from '@aws-sdk/client-sqs';
import { type Account, type DescribedQueue, NoSuchQueueError } from '../account.js';
import { parseQueueArn } from '../arn.js';
import { CommandError, isDenied } from '../failure.js';
import { once } from '../once.js';
import { originOf } from '../scan/choice.js';
import type { Terminal } from '../terminal/terminal.js';
import { DAY_SECONDS } from '../terminal/text.js';
import { CopySender } from './copy-sender.js';
import { LeftError } from './left.js';

/** A queue that copies go to. */
export interface Target {
  name: string;
  url: string;
  /** The longest that SQS allows, if the queue will not say. */
  retentionSeconds: number;
  /** Absent if the queue will not say. */
  maxMessageBytes: number | undefined;
  sender: CopySender;
}

/** Finds the queue for a message. Rejects with a `LeftError` if there is none. */
export type TargetOf = (raw: Message) => Promise<Target>;

/** With `to`, that queue is looked up now, before any message is touched. */
export async function targetsFor(
  source: DescribedQueue,
  to: string | undefined,
  account: Account,
  terminal: Terminal,
): Promise<TargetOf> {
  const open = once(async (reference: string): Promise<Target | undefined> => {
    const address = await account.findQueue(reference);
    // Sending takes no permission to read attributes.
    const settings = await account
      .settingsOf(address)
      .catch((error: Error) => (isDenied(error.cause) ? undefined : Promise.reject(error)));
    if (address.url === source.url || settings?.arn === source.arn) return undefined;
    const retentionSeconds = settings?.retentionSeconds ?? 14 * DAY_SECONDS;
    return {
      ...address,
      retentionSeconds,
      maxMessageBytes: settings?.maxMessageBytes,
      sender: new CopySender(source, address),
    };
  });

  if (to !== undefined) {
    const target = await open(to);
    if (!target) throw new CommandError(`--to names ${source.name} itself.`);
    return async () => target;
  }

  const onlySource = once(async (): Promise<string | undefined> => {
    const [url, ...others] = await account.sourceQueuesOf(source).catch(() => []);
    if (!url || others.length > 0) return undefined;
    const name = url.slice(url.lastIndexOf('/') + 1);
    terminal.note(
      `Messages that do not name their origin go to ${name}, the only queue that dead-letters to ${source.name}.`,
    );
    return source.arn.replace(/[^:]+$/, name);
  });

  const unknown = (reason: string): LeftError => new LeftError('ORIGIN_UNKNOWN', `${reason} Pass --to.`);
  return async (raw) => {
    const origin = originOf(raw) ?? (await onlySource());
    if (origin === undefined) throw unknown('It does not say where it came from.');
    // Any sender can write the attribute, and must not steer the operator's credentials elsewhere.
    const [there, here] = [parseQueueArn(origin), parseQueueArn(source.arn)];
    if (!there || there.account !== here?.account || there.region !== here.region) {
      throw unknown(`Its origin, ${origin.slice(0, 200)}, is not a queue of this account and region.`);
    }
    const target = await open(origin).catch((error: unknown) => {
      throw error instanceof NoSuchQueueError ? unknown(`Its origin, ${there.name}, does not exist.`) : error;
    });
    if (!target) throw unknown('It names this queue as its origin.');
    return target;
  };
}
