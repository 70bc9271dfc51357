import { z } from 'zod';
import type { Order } from './orders.js';

export const orderSchema: z.ZodType<Order> = z.object({
  id: z.string(),
  customer: z.string(),
  lines: z.array(z.object({ sku: z.string(), quantity: z.number() })).min(1),
});
