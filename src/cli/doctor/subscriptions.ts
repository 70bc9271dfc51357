import type { Subscription as Listed } from '@aws-sdk/client-sns';
import type { QueueSettings } from '../../queue/queue-settings.js';
import type { Account } from '../account.js';
import { CommandError, needing } from '../failure.js';

/** A topic that may deliver to the queue. */
export interface Subscription {
  topicArn: string;
  /** `undefined` if the queue turns out not to be subscribed. */
  read(): Promise<SubscriptionSettings | undefined>;
}

/** How a topic delivers to the queue. */
export interface SubscriptionSettings {
  arn: string;
  raw: boolean;
  /** The filter policy as JSON text, if its scope is the body. */
  bodyFilter: string | undefined;
  /** Of the topic, this one included. */
  subscribers: number;
}

/** Finds the topics of this account and region, and those elsewhere that the queue's policy lets in. */
export async function findSubscriptions(
  account: Account,
  { arn, policy }: QueueSettings,
): Promise<Subscription[]> {
  const sns = await import('@aws-sdk/client-sns');
  const { credentials } = account;
  const listing = account.call((abortSignal) =>
    gather(
      sns.paginateListSubscriptions({ client: new sns.SNSClient({ credentials }) }, {}, { abortSignal }),
    ),
  );
  const listed = (await needing('sns:ListSubscriptions', '*', listing)).filter(
    ({ Endpoint }) => Endpoint === arn,
  );
  const admitted = policy?.match(/arn:[\w-]+:sns:[a-z\d-]+:\d+:[\w.-]+(?=")/g) ?? [];

  const read = async (
    TopicArn: string,
    abortSignal: AbortSignal,
  ): Promise<SubscriptionSettings | undefined> => {
    const client = new sns.SNSClient({ region: TopicArn.split(':')[3], credentials });
    const all = await gather(sns.paginateListSubscriptionsByTopic({ client }, { TopicArn }, { abortSignal }));
    // An unconfirmed subscription has no ARN, and gets no messages.
    const confirmed = all.filter(({ SubscriptionArn }) => SubscriptionArn?.startsWith('arn:'));
    const SubscriptionArn = confirmed.find(({ Endpoint }) => Endpoint === arn)?.SubscriptionArn;
    if (!SubscriptionArn) return undefined;
    const command = new sns.GetSubscriptionAttributesCommand({ SubscriptionArn });
    const { Attributes = {} } = await client.send(command, { abortSignal });
    return {
      arn: SubscriptionArn,
      raw: Attributes.RawMessageDelivery === 'true',
      bodyFilter: Attributes.FilterPolicyScope === 'MessageBody' ? Attributes.FilterPolicy : undefined,
      subscribers: confirmed.length,
    };
  };

  const named = [...new Set([...listed.flatMap(({ TopicArn }) => TopicArn ?? []), ...admitted])].map(
    (topicArn) => {
      let reading: ReturnType<typeof read> | undefined;
      return {
        topicArn,
        read() {
          reading ??= account.call((abortSignal) => read(topicArn, abortSignal));
          return needing('sns:ListSubscriptionsByTopic and sns:GetSubscriptionAttributes', topicArn, reading);
        },
      };
    },
  );
  return [...named, ...unlistedTopics(arn, policy)];
}

/** The policy's patterns that let in topics of another account or region, which no list here shows. */
function unlistedTopics(queueArn: string, policy = ''): Subscription[] {
  const placeOf = (arn: string): string => arn.split(':').slice(3, 5).join(':');
  return [...new Set(policy.match(/arn:[\w*-]+:sns:[\w*?:.-]+(?=")/g))]
    .filter((pattern) => /[*?]/.test(pattern) && placeOf(pattern) !== placeOf(queueArn))
    .map((topicArn) => ({
      topicArn,
      async read() {
        throw new CommandError(
          `The queue's policy admits ${topicArn}, and topics of another account or region cannot be listed. Name each one in the policy.`,
        );
      },
    }));
}

async function gather(pages: AsyncIterable<{ Subscriptions?: Listed[] }>): Promise<Listed[]> {
  const all: Listed[] = [];
  for await (const { Subscriptions = [] } of pages) all.push(...Subscriptions);
  return all;
}
