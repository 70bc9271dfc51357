// The emulators, in a process of their own so that they do not slow the code under test. It ends with its parent.
import { startEmulator } from '../../support/emulators/emulator.js';
import { serveIdempotencyTable } from '../../support/emulators/idempotency-table.js';

const [emulator, table] = await Promise.all([startEmulator(), serveIdempotencyTable(process.argv[2])]);
process.on('disconnect', () => process.exit());
process.send({ port: emulator.port, endpoint: emulator.endpoint, tableEndpoint: table.endpoint });
