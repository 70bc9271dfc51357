// Runs the fault simulation over several seeds. It never calls process.exit, so a leak shows as a hang.
import '../../support/environment.js';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { OUTAGES, simulateOutage } from './outage.js';
import { simulate } from './simulate.js';

const { values } = parseArgs({
  options: {
    messages: { type: 'string', default: '10000' },
    seeds: { type: 'string', default: '20' },
    'first-seed': { type: 'string', default: '1' },
    'delete-early': { type: 'boolean', default: false },
    'waste-receives': { type: 'boolean', default: false },
    outage: { type: 'string' },
    'no-breaker': { type: 'boolean', default: false },
  },
});
const [messages, seeds, firstSeed] = [values.messages, values.seeds, values['first-seed']].map(Number);
if (![messages, seeds, firstSeed].every((n) => Number.isInteger(n) && n > 0)) {
  throw new Error('--messages, --seeds and --first-seed take whole numbers of 1 or more.');
}
const { outage } = values;
if (outage !== undefined && !OUTAGES.includes(outage))
  throw new Error(`--outage takes ${OUTAGES.join(' or ')}.`);
if (values['no-breaker'] && !outage) throw new Error('--no-breaker needs --outage.');

const violations = [];
process.on('unhandledRejection', (error) => violations.push(`Unhandled rejection: ${error?.stack}`));
process.on('warning', ({ name, stack }) => name === 'MaxListenersExceededWarning' && violations.push(stack));

const sums = { totals: {}, injected: {}, explained: {} };
for (let seed = firstSeed; seed < firstSeed + seeds; seed++) {
  const run = await (outage ? simulateOutage : simulate)({
    seed,
    messageCount: Math.ceil(messages / seeds),
    deleteEarly: values['delete-early'],
    wasteReceives: values['waste-receives'],
    ...(outage && { outage, hasBreaker: !values['no-breaker'] }),
  });
  console.log(`seed ${seed}:`, run.totals);
  violations.push(...run.violations.map((violation) => `seed ${seed}: ${violation}`));
  for (const [kind, sum] of Object.entries(sums)) {
    for (const [name, count] of Object.entries(run[kind])) sum[name] = (sum[name] ?? 0) + count;
  }
}

// A model of a crashed process cannot take its timers along, so they get a moment to run out.
const hasTimers = () => process.getActiveResourcesInfo().includes('Timeout');
for (let waited = 0; hasTimers() && waited < 15; waited++) await sleep(1000);
if (hasTimers()) violations.push('A timer was left running.');

if (!sums.totals.handled) violations.push('No message was handled, so nothing was shown.');
if (!outage && !sums.explained['handler throws'])
  violations.push('No dead letter was audited, so nothing was shown.');

console.log('messages:', sums.totals, '\nfaults and events:', sums.injected);
console.log('attempts that dead letters used up:', sums.explained);
console.log(violations.length === 0 ? 'No promise was broken.' : violations.join('\n'));
process.exitCode = violations.length === 0 ? 0 : 1;
