using H3.Fx.Tests.Redis;

namespace H3.Fx.Tests.Postgres;

/// <summary>The schema, what is stored in it, and what is purged from it.</summary>
public class SchemaTests(SharedPostgres shared) : PostgresTest(shared)
{
    [PostgresFact]
    public async Task Nodes_that_start_together_make_the_schema_once()
    {
        var stores = Numbers(1, 6).Select(_ => NewStore()).ToArray();

        var positions = await Task.WhenAll(stores.Select(store => store.AppendAsync(A, Message("x"), new())));

        Assert.Equal(Numbers(1, 6), positions.Select(position => $"{position.Number}").Order());
        Assert.Equal(["1"], await SqlAsync("select version from h3fx.store_version"));
        Assert.Empty(StoreLog.Entries);
    }

    [PostgresFact]
    public async Task A_schema_that_is_migrated_by_hand_serves_a_role_with_only_the_manuals_grants()
    {
        await SqlAsync(PostgresTopicStore.GetSchemaSql());
        await SqlAsync(PostgresTopicStore.GetSchemaSql());
        await SqlAsync("create role app login password 'secret'");
        await SqlAsync(Manual.Example("postgres.md", "sql"));
        var address = $"{Address};Username=app;Password=secret";
        var (store, transaction) = (NewStore(address, new() { CreateSchema = false }), await BeginAsync(address));
        var listener = await ListenAsync(Node(NewStore(address))["a"]);

        await Node(store)["a"].PublishAsync("one", transaction);
        await transaction.CommitAsync();
        await store.AddToSetAsync(new("set", ""), "member");
        await store.TryAppendAsync(new("run", ""), new("e", 1), Message("x"), TimeSpan.FromMilliseconds(1));

        Assert.Equal(["one"], await listener.TakeAsync(1));
        await UntilAsync("count(*) = 1 from h3fx.topics");
        Assert.Empty(StoreLog.Entries);
    }

    [PostgresFact]
    public async Task A_role_that_may_not_make_schemas_fills_one_that_it_owns()
    {
        await SqlAsync("create role tenant login password 'secret'");
        await SqlAsync("create schema live authorization tenant");

        var store = NewStore($"{Address};Username=tenant;Password=secret", new() { Schema = "live" });

        Assert.Equal(1, (await store.AppendAsync(A, Message("x"), new())).Number);
    }

    [PostgresFact]
    public async Task Format_1_is_written_as_the_manual_says()
    {
        var (store, transaction) = (NewStore(), await BeginAsync());
        var (key, message) = (new TopicKey("f:g", "a:é%"), new TopicMessage("hé"u8.ToArray(), "e\n", "peer 1"));

        var at = await store.AppendAsync(key, message, new());
        await store.AddToSetAsync(new("set", ""), "m\0");
        await HoldAsync("select from h3fx.topics for update");
        await store.AppendOnCommitAsync(key, message, new(), transaction, default);
        await transaction.CommitAsync();

        Assert.Equal([$"f%003Ag:a:%00E9%0025|t|{at.Epoch}|1|1|f|1|t|1|\\x68c3a9|e%000A|peer 1"], await SqlAsync("""
            select key, id = sha256(key::bytea), epoch, head, tail, is_lost, number, m.mark = t.mark,
                format, data, event, sender
            from h3fx.topics t join h3fx.messages m on topic = id
            """));
        Assert.Equal(["t|5097|00:15:00|1|\\x68c3a9|e%000A|peer 1"], await SqlAsync(
            "select topic = sha256(key::bytea), keep, lifetime, format, data, event, sender from h3fx.outbox"));
        Assert.Equal(["t|t|m%0000"], await SqlAsync(
            "select set_id = sha256('set:'), id = sha256(member::bytea), member from h3fx.members"));
    }

    [PostgresFact]
    public async Task Format_1_is_read_and_a_message_in_another_format_becomes_a_reset()
    {
        await SqlAsync(PostgresTopicStore.GetSchemaSql());
        var listener = await ListenAsync(Node()["a"]);

        await SqlAsync("""
            with messages as (
                insert into h3fx.messages (topic, number, mark, format, data, event) values
                (sha256('default:a'), 1, 11, 1, 'one', 'caf%00E9'), (sha256('default:a'), 2, 12, 2, 'two', null),
                (sha256('default:a'), 3, 13, 1, 'three', null)
            ) update h3fx.topics set head = 3, mark = 13
            """);
        var page = await NewStore().PeekAsync(A, 0);
        await Node()["a"].PublishAsync("four");

        Assert.Equal(["one"], Texts(page));
        Assert.Equal("café", page.Messages[0].Event);
        var received = await listener.TakeAsync(3);
        Assert.Equal([SseSubscriber.Reset, "three", "four"], received[0] == "one"
            ? [.. received[1..], .. await listener.TakeAsync(1)]
            : received);
    }

    [PostgresFact]
    public async Task A_topic_keeps_only_what_it_retains()
    {
        var (store, options) = (NewStore(), new TopicOptions { Replay = 3, MaxLag = 4 });

        await Task.WhenAll(Numbers(1, 50).Select(text => store.AppendAsync(A, Message(text), options)));

        Assert.Equal(Numbers(43, 8), await SqlAsync("select number from h3fx.messages order by 1"));
    }

    [PostgresFact]
    public async Task A_read_writes_only_to_renew_a_topic_that_would_expire()
    {
        var store = NewStore();
        await store.AppendAsync(A, Message("x"), new());
        var written = await SqlAsync("select xmin from h3fx.topics");

        await store.ReadAsync(A, null, new());
        await store.AddToSetAsync(new("after", "any renewal"), "");
        Assert.Equal(written, await SqlAsync("select xmin from h3fx.topics"));
        await SqlAsync("update h3fx.topics set expires = now() + interval '1 minute'");
        await store.ReadAsync(A, null, new());

        await UntilAsync("expires > now() + interval '10 minutes' from h3fx.topics");
    }

    [PostgresFact]
    public async Task An_expired_topic_is_absent_before_it_is_purged()
    {
        var store = NewStore();
        var old = await store.AppendAsync(A, Message("old"), new());

        // This lock keeps the purge away.
        var holder = await HoldAsync("select from h3fx.topics for key share");
        await SqlAsync("update h3fx.topics set expires = now()");
        Assert.Null(await store.PeekAsync(A, null));
        await holder.RollbackAsync();
        var fresh = await store.AppendAsync(A, Message("new"), new());

        Assert.Equal((false, 1), (fresh.Epoch == old.Epoch, fresh.Number));
        Assert.Equal(["new"], Texts(await store.ReadAsync(A, null, new())));
    }

    [PostgresFact]
    public async Task Several_nodes_purge_all_that_has_expired_and_nothing_else()
    {
        var store = NewStore();
        var many = Numbers(0, 300).Concat(Enumerable.Repeat("large", 4500));
        await Task.WhenAll(many.Select(name => store.AppendAsync(new("old", name), Message("x"), new())));
        await store.AppendAsync(A, Message("kept"), new() { IdleTimeout = Timeout.InfiniteTimeSpan });
        await store.DisposeAsync();
        await SqlAsync("update h3fx.topics set expires = now() where key like 'old:%'");
        await SqlAsync("update h3fx.changes set made = now() - interval '1 hour'");

        // One batch is bounded.
        Assert.Equal(["t"], await SqlAsync("select h3fx.purge()"));
        Assert.Equal(["t"], await SqlAsync("select count(*) > 2000 from h3fx.messages"));
        TopicStore[] nodes = [NewStore(), NewStore()];

        await UntilAsync("count(*) = 1 from h3fx.topics");
        Assert.Single(await SqlAsync("select number from h3fx.messages"));
        Assert.Empty(await SqlAsync("select xid from h3fx.changes"));
        Assert.Equal(["kept"], Texts(await nodes[0].ReadAsync(A, null, new())));
        Assert.Empty(StoreLog.Entries);
    }
}
