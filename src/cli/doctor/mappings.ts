import type { EventSourceMappingConfiguration, FunctionConfiguration } from '@aws-sdk/client-lambda';
import type { Account } from '../account.js';
import { CommandError, needing } from '../failure.js';
import { refuseIfOld } from './peer-version.js';

/** An event source mapping of the queue. */
export interface Mapping extends EventSourceMappingConfiguration {
  /** With its alias or version, if the mapping names one. */
  functionName: string;
  /** An SDK from before durable functions drops `DurableConfig` from the answer. */
  showsDurability: boolean;
  readFunction(): Promise<FunctionConfiguration>;
  /** The filters' patterns, as JSON text. */
  readFilters(): Promise<string[]>;
}

/** The queue has no event source mapping. */
export class NoFunctionError extends CommandError {}

/** Lists the mappings of a queue. */
export async function findMappings(account: Account, queueArn: string): Promise<Mapping[]> {
  const lambda = await import('@aws-sdk/client-lambda');
  refuseIfOld('@aws-sdk/client-lambda');
  const client = new lambda.LambdaClient({ credentials: account.credentials });

  const describe = (mapping: EventSourceMappingConfiguration): Mapping => {
    const { UUID, FunctionArn = '', KMSKeyArn } = mapping;
    const functionName = FunctionArn.replace(/^.*:function:/, '');
    let configuration: Promise<FunctionConfiguration> | undefined;
    return {
      ...mapping,
      functionName,
      showsDurability: 'GetDurableExecutionCommand' in lambda,
      readFunction() {
        const command = new lambda.GetFunctionConfigurationCommand({ FunctionName: FunctionArn });
        configuration ??= account.call((abortSignal) => client.send(command, { abortSignal }));
        return needing('lambda:GetFunctionConfiguration', functionName, configuration);
      },
      async readFilters() {
        // The list leaves out filters that are encrypted.
        const command = new lambda.GetEventSourceMappingCommand({ UUID });
        const { FilterCriteria, FilterCriteriaError } = KMSKeyArn
          ? await needing(
              'lambda:GetEventSourceMapping',
              `mapping ${UUID}`,
              account.call((abortSignal) => client.send(command, { abortSignal })),
            )
          : mapping;
        if (FilterCriteriaError) {
          throw new CommandError(
            `The filters of ${functionName} are encrypted. Allow kms:Decrypt on ${KMSKeyArn}.`,
          );
        }
        return (FilterCriteria?.Filters ?? []).flatMap(({ Pattern }) => Pattern ?? []);
      },
    };
  };

  const listing = account.call(async (abortSignal) => {
    const mappings: Mapping[] = [];
    const pages = lambda.paginateListEventSourceMappings(
      { client },
      { EventSourceArn: queueArn },
      { abortSignal },
    );
    for await (const page of pages) mappings.push(...(page.EventSourceMappings ?? []).map(describe));
    return mappings;
  });
  return needing('lambda:ListEventSourceMappings', '*', listing);
}
