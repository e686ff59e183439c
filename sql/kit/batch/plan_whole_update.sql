-- Has the server prepare the whole update at once, in every partition that the condition allows.
EXPLAIN UPDATE ${table} SET ${set} WHERE ${condition}
