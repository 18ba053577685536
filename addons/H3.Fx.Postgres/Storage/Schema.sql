-- Version 1 of the schema of H3.Fx.Postgres. It is one statement, and does nothing if it has been run before.
do $schema$
begin

-- Nodes that start together take turns. The catalogs are queried, since their caches may be from before the wait.
perform pg_advisory_xact_lock(hashtextextended('H3.Fx.Postgres {name}', 0));
if exists (
    select from pg_class c join pg_namespace n on n.oid = c.relnamespace
    where n.nspname = '{name}' and c.relname = 'store_version'
) then
    return;
end if;

-- IF NOT EXISTS would need the right to create schemas even when there is one.
if not exists (select from pg_namespace where nspname = '{name}') then
    create schema {schema};
end if;

create table {schema}.store_version (version integer primary key);
insert into {schema}.store_version values (1);

create table {schema}.topics (
    id bytea primary key,
    key text not null,
    epoch text not null default '',
    head bigint not null default 0,
    tail bigint not null default 1,
    mark bigint not null default 0,
    is_lost boolean not null default false,
    server text not null default '',
    written_by xid not null default pg_current_xact_id()::xid,
    branches text[] not null default '{}',
    branch_starts bigint[] not null default '{}',
    expires timestamptz not null default '-infinity',
    -- Indexed in place of expires, so that most appends change no index.
    expiry_minute timestamp generated always as (date_trunc('minute', expires at time zone 'UTC')) stored
) with (fillfactor = 50);
create index on {schema}.topics (expiry_minute);

create table {schema}.messages (
    topic bytea,
    number bigint,
    mark bigint not null,
    format smallint not null default 1,
    data bytea not null,
    event text,
    sender text,
    primary key (topic, number)
);

create table {schema}.outbox (
    topic bytea,
    id bigint generated always as identity,
    key text not null,
    keep bigint not null,
    lifetime interval,
    format smallint not null default 1,
    data bytea not null,
    event text,
    sender text,
    primary key (topic, id)
);

create table {schema}.members (set_id bytea, id bytea, member text not null, primary key (set_id, id));

create table {schema}.changes (xid xid8 primary key, made timestamptz not null, tags integer[] not null);

create function {schema}.id_of(key text) returns bytea language sql stable
as $$ select sha256(convert_to(key, 'UTF8')) $$;

-- It changes when the server restarts, or is another.
create function {schema}.server_id() returns text language sql stable
as $$ select extract(epoch from pg_postmaster_start_time())::text $$;

-- Whether a topic contradicts an entry that a node has seen. Its numbers would then be given out twice.
create function {schema}.has_gone_back(t {schema}.topics, seen bigint, seen_mark bigint) returns boolean
language plpgsql stable as $$
begin
    return seen > t.head or exists (
        select from {schema}.messages m where m.topic = t.id and m.number = seen and m.mark <> seen_mark);
end $$;

-- Locks a topic's row, which it makes if there is none. Gives null if it may skip a locked one, and does.
create function {schema}.lock_topic(topic_key text, skips_locked boolean) returns {schema}.topics
language plpgsql as $$
declare
    topic_id bytea := {schema}.id_of(topic_key);
    t {schema}.topics;
begin
    loop
        if skips_locked then
            select * into t from {schema}.topics where id = topic_id for update skip locked;
            if not found and exists (select from {schema}.topics where id = topic_id) then
                return null;
            end if;
        else
            select * into t from {schema}.topics where id = topic_id for update;
        end if;
        exit when found;
        insert into {schema}.topics (id, key) values (topic_id, topic_key) on conflict do nothing returning * into t;
        exit when found;
    end loop;
    return t;
end $$;

-- Deletes a locked topic's messages up to a number.
create function {schema}.trim_topic(t {schema}.topics, last bigint) returns {schema}.topics language plpgsql as $$
begin
    if last >= t.tail then
        delete from {schema}.messages where topic = t.id and number between t.tail and last;
        t.tail := last + 1;
    end if;
    return t;
end $$;

-- Empties a locked topic and gives it an epoch. It counts as absent until it is also given an expiry.
create function {schema}.restart_topic(t {schema}.topics, epoch text) returns {schema}.topics language plpgsql as $$
begin
    t := {schema}.trim_topic(t, t.head);
    t.epoch := epoch; t.head := 0; t.tail := 1; t.mark := 0; t.is_lost := false; t.expires := '-infinity';
    t.server := {schema}.server_id(); t.branches := '{}'; t.branch_starts := '{}';
    return t;
end $$;

-- Begins a branch with a locked topic's next message. Of too many, the first two become one.
create function {schema}.branch_topic(t {schema}.topics, branch text) returns {schema}.topics language plpgsql as $$
begin
    if cardinality(t.branches) = 16 then
        t.branches := t.branches[2:]; t.branch_starts := t.branch_starts[:1] || t.branch_starts[3:];
    end if;
    t.server := {schema}.server_id();
    t.branches := t.branches || branch; t.branch_starts := t.branch_starts || t.head + 1;
    return t;
end $$;

-- Does a batch of writes, with a row for each. They must be sorted by key, so that no two batches deadlock.
create function {schema}.write_batch(
    skips_locked boolean, kinds text[], keys text[], epochs text[], numbers bigint[], keeps bigint[],
    lifetimes interval[], payloads bytea[], events text[], senders text[], members text[],
    seen_epochs text[], seen_numbers bigint[], seen_marks bigint[])
returns table (outcome text, epoch text, head bigint, mark bigint, branch text) language plpgsql as $$
#variable_conflict use_column
declare
    w record;
    o record;
    t {schema}.topics;
    was {schema}.topics;
    held text;
    this_server text := {schema}.server_id();
    keep_last bigint;
    is_backed_up boolean;
    changed integer[] := '{}';
    -- How much one batch moves out of the outbox: 8 MiB, with each message counted as at least 4 KiB.
    allowance bigint := 8388608;
begin
    for w in
        select * from unnest(
            kinds, keys, epochs, numbers, keeps, lifetimes, payloads, events, senders, members,
            seen_epochs, seen_numbers, seen_marks)
        with ordinality as w(
            kind, key, epoch, number, keep, lifetime, data, event, sender, member,
            seen_epoch, seen, seen_mark, item)
    loop
        outcome := 'done'; epoch := null; head := null; mark := null; branch := null;
        if w.member is not null then
            if w.kind = 'add' then
                insert into {schema}.members values ({schema}.id_of(w.key), {schema}.id_of(w.member), w.member)
                on conflict do nothing;
            else
                delete from {schema}.members where set_id = {schema}.id_of(w.key) and id = {schema}.id_of(w.member);
            end if;
            return next;
            continue;
        end if;

        if w.key is distinct from held then
            t := {schema}.lock_topic(w.key, skips_locked);
            was := t; held := w.key; keep_last := null; is_backed_up := null;

            -- A row that another transaction has written than the one that it names has come from a dump.
            if w.kind <> 'put' and exists (select from {schema}.topics where id = t.id and xmin <> written_by) then
                t.server := '';
            end if;
            if t.expires <= clock_timestamp() then
                t := {schema}.restart_topic(t, '');
            elsif t.epoch = w.seen_epoch and (t.head, t.mark) <> (w.seen, w.seen_mark) then
                t.is_lost := t.is_lost or {schema}.has_gone_back(t, w.seen, w.seen_mark);
            end if;
        end if;

        if t.id is null then
            outcome := 'busy';
        elsif w.kind = 'drop' then
            t.is_lost := t.is_lost or t.epoch = w.epoch;
        elsif w.kind = 'delete' then
            if t.epoch = w.epoch then
                t := {schema}.restart_topic(t, '');
            end if;
        elsif w.kind = 'put' then
            if w.number = 1 and (t.head = 0 or (t.is_lost and was.is_lost)) then
                t := {schema}.restart_topic(t, w.epoch);
            elsif t.is_lost or t.epoch <> w.epoch or t.head + 1 <> w.number then
                outcome := 'refused';
            end if;
        else
            if t.is_lost or t.epoch = '' then
                t := {schema}.restart_topic(t, w.epoch);
            elsif t.server <> this_server and w.kind <> 'open' then
                t := {schema}.branch_topic(t, left(w.epoch, 6));
            end if;

            -- What transactions have committed comes before whatever is published after them.
            if w.kind <> 'open' and is_backed_up is null then
                is_backed_up := false;
                for o in select * from {schema}.outbox where topic = t.id order by id loop
                    is_backed_up := allowance <= 0;
                    exit when is_backed_up;
                    allowance := allowance - greatest(4096, octet_length(o.data));
                    t.head := t.head + 1; t.mark := random() * 9e18; keep_last := o.keep;
                    t.expires := coalesce(clock_timestamp() + o.lifetime, 'infinity');
                    insert into {schema}.messages values (t.id, t.head, t.mark, o.format, o.data, o.event, o.sender);
                    delete from {schema}.outbox where topic = t.id and id = o.id;
                end loop;
            end if;
            if w.kind = 'append' and is_backed_up then
                outcome := 'busy';
            end if;
        end if;

        if outcome = 'done' and w.kind in ('append', 'put', 'open') then
            t.expires := coalesce(clock_timestamp() + w.lifetime, 'infinity');
            if w.kind <> 'open' then
                t.head := t.head + 1; t.mark := random() * 9e18; keep_last := w.keep;
                insert into {schema}.messages values (t.id, t.head, t.mark, 1, w.data, w.event, w.sender);
            end if;
        end if;
        if not t.is_lost and t.expires > '-infinity' then
            epoch := t.epoch; head := t.head; mark := t.mark;
            branch := t.branches[cardinality(t.branches)];
        end if;
        return next;

        -- The row is written once, after the last of the topic's writes.
        continue when t.id is null or (keys[w.item + 1] = w.key and members[w.item + 1] is null);
        held := null;
        if t.is_lost or t.head - keep_last >= t.tail then
            t := {schema}.trim_topic(t, case when t.is_lost then t.head else t.head - keep_last end);
        end if;
        if t.expires = '-infinity' then
            delete from {schema}.topics where id = t.id;
        elsif t <> was then
            update {schema}.topics
            set epoch = t.epoch, head = t.head, tail = t.tail, mark = t.mark, is_lost = t.is_lost, expires = t.expires,
                server = t.server, written_by = default, branches = t.branches, branch_starts = t.branch_starts
            where id = t.id;
        end if;
        if (t.epoch, t.mark, t.is_lost) <> (was.epoch, was.mark, was.is_lost) then
            changed := changed || ('x' || encode(substr(t.id, 1, 4), 'hex'))::bit(32)::integer;
        end if;
    end loop;

    if changed <> '{}' then
        -- A dump from another server may have brought this transaction's id along.
        insert into {schema}.changes values (pg_current_xact_id(), now(), changed)
        on conflict (xid) do update set made = excluded.made, tags = excluded.tags;
    end if;
end $$;

-- Does a batch of reads in one snapshot. Each gives a row with the topic's state and head, and then one for each
-- message. A read with no replay is a peek. After 8 MiB the remaining reads give nothing.
create function {schema}.read_batch(
    keys text[], epochs text[], afters bigint[], replays integer[], lifetimes interval[],
    seen_epochs text[], seen_numbers bigint[], seen_marks bigint[])
returns table (
    state text, epoch text, number bigint, mark bigint, format smallint, data bytea, event text, sender text,
    branches text[], branch_starts bigint[])
language plpgsql stable as $$
declare
    r record;
    t {schema}.topics;
    start bigint;
    page_bytes bigint;
    allowance bigint := 8388608;
begin
    for r in
        select * from unnest(keys, epochs, afters, replays, lifetimes, seen_epochs, seen_numbers, seen_marks)
        as r(key, epoch, after, replay, lifetime, seen_epoch, seen, seen_mark)
    loop
        exit when allowance <= 0;
        select * into t from {schema}.topics x where x.id = {schema}.id_of(r.key) and x.expires > now();
        state := case
            when not found then 'absent'
            when t.is_lost then 'lost'
            when t.epoch = r.epoch and r.after > t.head then 'gone back'
            when t.epoch = r.seen_epoch and (t.head, t.mark) <> (r.seen, r.seen_mark)
                and {schema}.has_gone_back(t, r.seen, r.seen_mark) then 'gone back'
            when r.replay is not null and t.expires < coalesce(now() + r.lifetime, 'infinity') then 'expiring'
            else 'live' end;
        epoch := t.epoch; number := t.head; mark := t.mark; format := null; data := null; event := null; sender := null;
        branches := nullif(t.branches, '{}'); branch_starts := nullif(t.branch_starts, '{}');
        return next;

        start := case
            when r.replay is null then coalesce(r.after, t.head - 1)
            when t.epoch = r.epoch and r.after >= t.tail - 1 then r.after
            else t.head - r.replay end;
        continue when state not in ('live', 'expiring') or start >= t.head;
        state := null; epoch := null; branches := null; branch_starts := null; page_bytes := 0;
        for number, format, data, event, sender in
            select m.number, m.format, m.data, m.event, m.sender from {schema}.messages m
            where m.topic = t.id and m.number > greatest(start, t.tail - 1) order by m.number limit 256
        loop
            return next;
            page_bytes := page_bytes + 64 + octet_length(data)
                + coalesce(octet_length(event), 0) + coalesce(octet_length(sender), 0);
            exit when page_bytes >= 1048576;
        end loop;
        allowance := allowance - page_bytes;
    end loop;
end $$;

-- Deletes a bounded part of what has expired, and waits for no lock. Gives whether there may be more.
create function {schema}.purge() returns boolean language plpgsql as $$
declare
    t {schema}.topics;
    last bigint;
    allowance bigint := 2000;
    deleted bigint;
begin
    for t in
        select * from {schema}.topics where expiry_minute <= now() at time zone 'UTC' and expires <= now()
        limit 100 for update skip locked
    loop
        last := least(t.head, t.tail + allowance - 1);
        allowance := allowance - greatest(20, last - t.tail + 1);
        t := {schema}.trim_topic(t, last);
        if t.tail > t.head then
            delete from {schema}.topics where id = t.id;
        else
            update {schema}.topics set tail = t.tail, expires = '-infinity' where id = t.id;
        end if;
        exit when allowance <= 0;
    end loop;

    delete from {schema}.changes where xid = any(array(
        select xid from {schema}.changes where made < now() - interval '30 seconds' limit 5000 for update skip locked));
    get diagnostics deleted = row_count;
    return allowance <= 0 or deleted = 5000;
end $$;

end $schema$;
