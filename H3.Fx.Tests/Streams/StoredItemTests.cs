using System.Diagnostics;
using System.Text.Json.Serialization;
using Microsoft.Extensions.AI;

namespace H3.Fx.Tests.Streams;

/// <summary>What is read back from a store is what was put there, or the read is refused.</summary>
public class StoredItemTests
{
    private static readonly Note Secret = new("salaries") { IsInternal = true };

    [Fact]
    public async Task A_filter_on_a_local_topic_sees_an_ignored_member()
    {
        var topic = new Topic<Note>();
        using var client = new App().Get("/", _ => Filtered(Result.EventStream(topic))).CreateClient();
        using var response = await client.OpenAsync();

        await topic.PublishAsync(Secret);
        await topic.PublishAsync(new("menu"));

        Assert.Equal("menu", (await response.Content.ReadEventsAsync<Note>().FirstAsync().Soon()).Data.Text);
    }

    [Theory]
    [InlineData("/topic"), InlineData("/topic-items"), InlineData("/run")]
    [InlineData("/run-items"), InlineData("/lines")]
    public async Task On_stored_items_it_is_refused_by_the_members_name(string path)
    {
        var (logs, topic) = (new Logs(), new Topic<Note>(new() { Store = new MemoryStore(TimeProvider.System) }));
        using var client = WithRun(Secret, out var run)
            .Get("/topic", _ => Filtered(Result.EventStream(topic)))
            .Get("/topic-items", _ => Result.JsonLines(topic.AsAsyncEnumerable().Where(note => !note.IsInternal)))
            .Get("/run", _ => Filtered(Result.EventStream(run)))
            .Get("/run-items", _ => Result.JsonLines(run.Where(note => !note.IsInternal)))
            .Get("/lines", _ => Filtered(Result.JsonLines(run)))
            .CreateClient(logs.Capture);

        Assert.Equal(500, (await client.AskAsync(path)).Status);
        await Polling.UntilAsync(() => logs.Errors.Count > 0);
        Assert.Contains("Note.IsInternal", logs.Errors[0].Exception.Message);
    }

    [Fact]
    public async Task Items_that_no_code_reads_are_sent_as_they_are()
    {
        var app = WithRun(Secret, out var run).Get("/", _ => Result.JsonLines(run));

        Assert.Equal("{\"text\":\"salaries\"}\n", (await app.AskAsync()).Body);
    }

    [Theory]
    [InlineData(typeof(List<Note>), "Note.IsInternal"), InlineData(typeof(Wrapper), "Note.IsInternal")]
    [InlineData(typeof(PrivateSetter), "PrivateSetter.Owner"), InlineData(typeof(Hidden), "Hidden.Owner")]
    [InlineData(typeof(Unwritten), "Unwritten.Owner"), InlineData(typeof((int, bool)[]), "ValueTuple`2.Item1")]
    [InlineData(typeof(Computed), null), InlineData(typeof(ChatResponseUpdate), null), InlineData(typeof(int?), null)]
    public void A_member_is_lost_if_it_has_state_that_JSON_does_not_bring_back(Type type, string? lost) =>
        Assert.Equal(lost, LostMembers.First(JsonContracts.Default.For(type)));

    [Fact]
    public async Task A_member_that_is_written_and_never_read_is_refused_once_it_differs()
    {
        Assert.Equal("constant", (await ReadBackAsync(new Computed(1))).Kind);
        Assert.Empty((await ReadBackAsync(new GetOnly())).Hidden);
        Assert.Contains("GetOnly.Hidden", await RefusalAsync(new[] { new GetOnly { Hidden = { "x" } } }));
        Assert.Contains("GetOnly.IsSecret", await RefusalAsync(new GetOnly().Conceal()));
        Assert.Contains("Item1", await RefusalAsync((1, true)));

        static async Task<string> RefusalAsync<T>(T item) =>
            (await Assert.ThrowsAsync<InvalidOperationException>(() => ReadBackAsync(item))).Message;

        static async Task<T> ReadBackAsync<T>(T item)
        {
            var run = new Runs<T>()["a"];
            var app = new App().Get("/", async e => $"{await run.StartAsync(e, (_, _) => Sources.Of<T>([item]))}");
            await app.AskAsync();
            return await run.SingleAsync().Soon();
        }
    }

    [Fact]
    public async Task Published_bytes_are_the_topics_own()
    {
        var (topic, pooled) = (new Topic<byte[]>(), new byte[] { 1 });
        await using var items = topic.GetAsyncEnumerator();
        var next = items.MoveNextAsync();

        await topic.PublishAsync(pooled);
        pooled[0] = 2;

        Assert.Equal([1], await next.Soon() ? items.Current : null);
    }

    [Theory, InlineData("/run"), InlineData("/plain"), InlineData("/run-json"), InlineData("/plain-json")]
    public async Task Tokens_that_split_a_character_give_the_character(string path)
    {
        var (tokens, runs) = (Sources.Of("a\uD83D", "\uDE00b", "\uD83D", "\uDE01"), new Runs<string>());
        using var client = new App()
            .Use(Middleware.MapResult((e, result) => e.Path.EndsWith("json", StringComparison.Ordinal)
                ? result.MapItems<string, Note>(all => all.Select(token => new Note(token)))
                : result))
            .Get("/:kind", async e => e.Path.StartsWith("/plain", StringComparison.Ordinal) ? Result.EventStream(tokens)
                : await runs["a"].StartAsync(e, (_, _) => tokens) ? Result.EventStream(runs["a"])
                : "")
            .CreateClient();

        var texts = path.EndsWith("json", StringComparison.Ordinal)
            ? client.GetEventsAsync<Note>(path).Select(item => item.Data.Text)
            : client.GetEventsAsync<string>(path).Select(item => item.Data);

        Assert.Equal(["a", "😀b", "😁"], await texts.Take(3).ToListAsync().Soon());
    }

    private static Result Filtered(Result result) => result.MapItems<Note>(all => all.Where(note => !note.IsInternal));

    private static App WithRun(Note item, out Run<Note> run)
    {
        var started = run = new Runs<Note>()["a"];
        return new App().Use(async (e, next) =>
        {
            await started.StartAsync(e, (_, _) => Sources.Of(item));
            return await next(e);
        });
    }

    private sealed record Note(string Text)
    {
        [JsonIgnore]
        public bool IsInternal { get; init; }
    }

    private sealed record Wrapper(Dictionary<string, Note> Notes, Wrapper Next);

    private sealed class PrivateSetter
    {
        public string Owner { get; private set; }
    }

    private sealed class Hidden
    {
        internal string Owner { get; set; }
    }

    private sealed record Unwritten([property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWriting)] string Owner);

    private sealed class GetOnly
    {
        private bool _isSecret;

        public List<string> Hidden { get; } = [];

        public bool IsSecret => _isSecret;

        public GetOnly Conceal()
        {
            _isSecret = true;
            return this;
        }
    }

    private sealed record Computed(int Count)
    {
        public long Age => Stopwatch.GetTimestamp() - Count;

        [JsonIgnore]
        public bool IsEmpty => Count == 0;

        public string Kind { get; } = "constant";
    }
}
