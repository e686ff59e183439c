-- Makes reputations from an array for each column. A reason of -1 stands for none.
SELECT unnest($1::${id_type}[]), unnest($2::bigint[]), unnest($3::bigint[]),
       unnest($4::timestamptz[]), unnest($5::timestamptz[]), unnest($6::timestamptz[]),
       unnest($7::timestamptz[]) ${as_stored_mark},
       unnest($8::timestamptz[]), unnest($9::timestamptz[]),
       unnest($10::timestamptz[]), unnest($11::timestamptz[]), nullif(unnest($12::bigint[]), -1),
       unnest($13::float8[]), unnest($14::float8[]), unnest($15::float8[]),
       unnest($16::float8[]), unnest($17::float8[]), unnest($18::bytea[])
