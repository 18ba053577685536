using System.Diagnostics;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using Microsoft.Extensions.AI;

namespace H3.Fx.Tests.Live;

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
    public async Task An_item_that_does_not_come_back_as_it_was_is_refused_by_what_it_lost()
    {
        await RefusedAsync("GetOnly.Hidden", new[] { new GetOnly { Hidden = { "x" } } });
        await RefusedAsync("GetOnly._isSecret", new Dictionary<int, GetOnly> { [1] = new GetOnly().Conceal() });
        await RefusedAsync("Item1", (1, true));
        await RefusedAsync("Omitting.IsPublic", new Omitting { IsPublic = false });
        await RefusedAsync("Omitting.Audience", new Omitting { Audience = null });
        await RefusedAsync("Tags.IsSecret", new Tags { IsSecret = true });
        await RefusedAsync("Converted.IsSecret", new Converted("text", IsSecret: true));
        await RefusedAsync("all of Uncountable", new Uncountable().Conceal());
        await RefusedAsync<Plain>("the class Marked", new Marked());
        await RefusedAsync("the class Marked", new List<Plain> { new(), new Marked() });
        await RefusedAsync("the class Marked", new HashSet<Plain> { new Marked() });
        await RefusedAsync("the class Marked", KeyValuePair.Create<int, Plain>(1, new Marked()));
        await RefusedAsync("the type Marked in Envelope.Payload", new Envelope(new Marked()));
        await RefusedAsync("the type Boolean", new Dictionary<string, object> { ["internal"] = true });
        await RefusedAsync<object>("the type Marked in an item", new Marked());
        await RefusedAsync("GetOnly._isSecret", new HashSet<GetOnly> { new GetOnly().Conceal() });
        await RefusedAsync("the comparer", new HashSet<string>(StringComparer.OrdinalIgnoreCase) { "Internal" });
        await RefusedAsync("the type Marked in an item", new SseMessage(new Marked()));
        await RefusedAsync("the type Marked", new object[] { new Marked() });
        await RefusedAsync<(int, bool)?>("Item1", (1, true));
        await RefusedAsync("the class Marked", new Memory<Plain>([new Marked()]));
        await RefusedAsync("the type JsonObject in Envelope.Payload", new Envelope(new JsonObject()));
        await RefusedAsync<object>("the type JsonElement in an item", JsonElement.Parse("1"));
        await RefusedAsync("the comparer", new Box<IReadOnlyDictionary<string, int>>(
            new Dictionary<string, int>(StringComparer.OrdinalIgnoreCase) { ["a"] = 1 }.AsReadOnly()));
        await RefusedAsync<EventArgs>("the class ErrorEventArgs", new ErrorEventArgs(new TimeoutException()));
        await RefusedAsync("Vector2.X", new System.Numerics.Vector2(1, 2));
        await RefusedAsync("Color.", new Box<System.Drawing.Color>(System.Drawing.Color.Red));
        await RefusedAsync("StringBuilder.", new Box<System.Text.StringBuilder>(new("a")));
        await RefusedAsync("ClaimsIdentity.", new System.Security.Claims.ClaimsIdentity("signed in"));
        await RefusedAsync("Stack", new Stack<int>([1, 2]));
    }

    [Fact]
    public void A_JSON_object_that_no_longer_ignores_case_has_lost_that()
    {
        var node = new JsonArray(new JsonObject(new JsonNodeOptions { PropertyNameCaseInsensitive = true }));

        Assert.Equal("the comparer of JsonArray", LossWith(JsonSerializerOptions.Default));
        Assert.Null(LossWith(JsonSerializerOptions.Web));

        string LossWith(JsonSerializerOptions json) =>
            new TopicCodec<JsonArray>(json, null).EncodeToStore(node, null, null).Lost;
    }

    [Fact]
    public async Task Other_items_of_those_types_are_not_and_nor_is_what_only_changes_its_form()
    {
        Assert.Equal("constant", (await ReadBackAsync(new Computed(1))).Kind);
        Assert.Empty((await ReadBackAsync(new GetOnly())).Hidden);
        Assert.True((await ReadBackAsync(new Omitting())).IsPublic);
        Assert.Equal("title", (await ReadBackAsync(new Caching("Title", JsonElement.Parse("null")))).Slug);
        Assert.Equal(new Plain(), await ReadBackAsync(new Plain()));
        Assert.Equal(new Plain(), (await ReadBackAsync(KeyValuePair.Create(1, new Plain()))).Value);
        Assert.Equal("{\"n\":1}", $"{(await ReadBackAsync(new Envelope(new { n = 1 }))).Payload}");

        Assert.Equal(404, (await ReadBackAsync(new Microsoft.AspNetCore.Mvc.ProblemDetails { Status = 404 })).Status);
        Assert.Equal("/a", (await ReadBackAsync(new Box<Uri>(new("http://localhost/a")))).Value.AbsolutePath);
        Assert.Equal(1, (int)(await ReadBackAsync(new JsonObject { ["n"] = 1 }))["n"]);

        var varied = await ReadBackAsync(new Varied(
            DateTime.UnixEpoch.AddTicks(1), "a\uD83D", Enumerable.Range(0, 3), [1, 2],
            new(StringComparer.Ordinal) { ["a"] = JsonElement.Parse("true") }, [3]));

        Assert.Equal((DateTime.UnixEpoch, 3), (varied.At, varied.Lazy.Count()));
    }

    [Fact]
    public void What_a_message_has_lost_is_stored_in_format_1()
    {
        var message = new TopicCodec<Plain>(null, null).EncodeToStore(new Marked(), null, "peer");
        var record = RunRecord.Write(default, [new("1"u8.ToArray(), null, null), message]);

        Assert.Equal(("peer lost-1:the class Marked", "peer"), (message.Sender, message.Peer));
        Assert.Equal("the class Marked", new RunItem(new(record, default), 1, default, default).Message.Lost);
    }

    [Theory, InlineData("?A.B", "?A.C?A.B", "?A.B?A.C"), InlineData("?A.B", "Note.X", "Note.X")]
    [InlineData("Note.X", "?A.B", "Note.X")]
    public void Items_that_are_stored_together_hide_none_of_each_others_losses(string one, string other, string both)
    {
        var item = new TopicMessage("1"u8.ToArray(), null, null);
        var record = RunRecord.Write(default, [item.WithLoss(one), item, item.WithLoss(other)]);

        Assert.Equal(both, new RunItem(new(record, default), 2, default, default).Message.Lost);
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

    internal static async Task RefusedAsync<T>(string lost, T item) => Assert.Contains(
        lost, (await Assert.ThrowsAsync<InvalidOperationException>(() => ReadBackAsync(item))).Message);

    internal static async Task<T> ReadBackAsync<T>(T item)
    {
        var run = new Runs<T>()["a"];
        var app = new App().Get("/", async e => $"{await run.StartAsync(e, (_, _) => Sources.Of<T>([item]))}");
        await app.AskAsync();
        return await run.SingleAsync().Soon();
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

    private sealed record Box<T>(T Value);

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

    private sealed class Omitting
    {
        [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
        public bool IsPublic { get; init; } = true;

        [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
        public string Audience { get; init; } = "all";
    }

    private sealed class Tags : List<string>
    {
        public bool IsSecret { get; init; }
    }

    private sealed record Caching(string Title, JsonElement? Payload)
    {
        public string Slug => field ??= Title.ToLowerInvariant();
    }

    private sealed class Uncountable
    {
        // A default one throws when it is counted.
        private System.Collections.Immutable.ImmutableArray<int> _readers;
        private bool _isSecret;

        public bool IsSecret() => _isSecret || !_readers.IsDefault;

        public Uncountable Conceal()
        {
            (_readers, _isSecret) = (default, true);
            return this;
        }
    }

    private sealed record Envelope(object Payload);

    private record Plain;

    private sealed record Marked : Plain;

    [JsonConverter(typeof(TextOnly))]
    private sealed record Converted(string Text, bool IsSecret);

    private sealed record Varied(
        [property: JsonConverter(typeof(Seconds))] DateTime At, string Text, IEnumerable<int> Lazy,
        IReadOnlyList<int> List, Dictionary<string, object> Loose, HashSet<int> Set);

    private sealed class TextOnly : JsonConverter<Converted>
    {
        public override Converted Read(ref Utf8JsonReader reader, Type type, JsonSerializerOptions options) =>
            new(reader.GetString(), false);

        public override void Write(Utf8JsonWriter writer, Converted value, JsonSerializerOptions options) =>
            writer.WriteStringValue(value.Text);
    }

    private sealed class Seconds : JsonConverter<DateTime>
    {
        public override DateTime Read(ref Utf8JsonReader reader, Type type, JsonSerializerOptions options) =>
            DateTime.UnixEpoch.AddSeconds(reader.GetInt64());

        public override void Write(Utf8JsonWriter writer, DateTime value, JsonSerializerOptions options) =>
            writer.WriteNumberValue((long)(value - DateTime.UnixEpoch).TotalSeconds);
    }

    private sealed record Computed(int Count)
    {
        public long Age => Stopwatch.GetTimestamp() - Count;

        [JsonIgnore]
        public bool IsEmpty => Count == 0;

        public string Kind { get; } = "constant";
    }
}
