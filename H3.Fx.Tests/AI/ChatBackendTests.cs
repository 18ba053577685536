using System.Collections.Concurrent;
using System.Security.Claims;
using System.Text.Json.Nodes;
using System.Threading.Channels;
using H3.Fx.AI;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.AI;

namespace H3.Fx.Tests.AI;

public sealed class ChatBackendTests : IAsyncLifetime, IDisposable
{
    internal const string Hello =
        """{"id":"c","messages":[{"id":"m","role":"user","parts":[{"type":"text","text":"Hi"}]}]}""";

    // The SHA-256 of "3:annc".
    private const string RunId = "604afa4c1589634daa139227f28488deb9ea61cc950d1da8ded75ba3cfa313aa";
    private const string EarlierText = """e{"type":"text","text":"a"}""";

    private static readonly ChatResponseUpdate Done = new() { FinishReason = ChatFinishReason.Stop };

    private readonly Channel<ChatResponseUpdate> _model = Channel.CreateUnbounded<ChatResponseUpdate>();
    private readonly ConcurrentQueue<ChatTurn> _turns = [];
    private readonly Once<ChatAnswer> _answer = new();
    private readonly MemoryStore _store = new(TimeProvider.System);
    private readonly HttpClient _client = new();
    private WebApplication _host;

    // Mounted in ASP.NET Core, under a timeout, compression, a cache and a site's pages for errors.
    public async Task InitializeAsync()
    {
        var chat = new ChatBackend(
            (_, turn, stop) =>
            {
                _turns.Enqueue(turn);
                return _model.Reader.ReadAllAsync(stop);
            },
            new() { Store = _store })
        {
            OnAnswer = (_, answer, _) => Task.Run(() => _answer.Set(answer), default),
        };
        var builder = WebApplication.CreateSlimBuilder([.. Http.NoFileWatching, "--shutdownTimeoutSeconds=0"]);
        Logs.Silence(builder);
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        builder.Services.AddChat(chat);
        _host = builder.Build();
        _host.Mount(new App()
            .Use(Middleware.Timeout(TimeSpan.FromSeconds(20)).Then(Middleware.Compress())
                .Then(Middleware.Cache(TimeSpan.FromHours(1))))
            .Use((e, next) => next(e.Headers["User"] is { } user
                ? e.WithUser(new(new ClaimsIdentity([new("sub", user)], "test")))
                : e))
            .WithErrors((_, error) => Result.Html($"<h1>Sorry</h1>").WithStatus(error.Status))
            .Mount("/chat", chat.App));
        await _host.StartAsync();
        _client.BaseAddress = new(_host.Urls.Single());
    }

    public async Task DisposeAsync()
    {
        await _host.StopAsync();
        await _host.DisposeAsync();
    }

    public void Dispose() => _client.Dispose();

    [Fact]
    public async Task A_chat_belongs_to_its_owner()
    {
        var sending = SendAsync(Hello);
        await Polling.UntilAsync(() => !_turns.IsEmpty);

        Assert.Equal(401, (await _client.AskAsync("/chat/c/stream")).Status);
        Assert.Equal(204, (await _client.AskAsync("/chat/c/stream", null, "User: bob")).Status);
        Assert.Equal(204, (await _client.AskAsync("POST /chat/c/stop", null, "User: bob")).Status);
        using var resumed = await _client.OpenAsync("/chat/c/stream", "User: ann");
        Say(new(null, "a"), Done);
        _model.Writer.Complete();

        Assert.Equal((await sending).Body, await resumed.Content.ReadAsStringAsync());
        Assert.Equal(
            "start start-step text-start text-delta text-end finish-step finish [DONE]", TypesOf(await sending));
        var answer = await _answer;
        Assert.Equal(("ann", "c", "a", RunStage.Completed), (answer.Owner, answer.ChatId, answer.Text, answer.Stage));
    }

    [Fact]
    public async Task The_same_request_many_times_at_once_asks_the_model_once()
    {
        Say(new ChatResponseUpdate(null, "a"));
        var responses = await Task.WhenAll(Enumerable.Range(0, 10).Select(_ => _client.SendAsync(
            Http.Request("POST /chat", new StringContent(Hello), "User: ann"),
            HttpCompletionOption.ResponseHeadersRead)));
        Say(Done);
        _model.Writer.Complete();

        var bodies = await Task.WhenAll(responses.Select(response => response.Content.ReadAsStringAsync()));
        Assert.Contains("[DONE]", Assert.Single(bodies.Distinct()));
        Assert.Single(_turns);
    }

    [Fact]
    public async Task A_late_joiner_gets_the_text_so_far_in_a_few_frames_and_the_hook_gets_a_partial_answer()
    {
        using var first = _client.SendAsync(Http.Request("POST /chat", new StringContent(Hello), "User: ann"));
        Say([.. Enumerable.Range(0, 20_000).Select(_ => new ChatResponseUpdate(null, "ab")), new(null, "\ud83d"),
            new(null, "\ude00")]);
        await Polling.UntilAsync(() => _model.Reader.Count == 0);
        await Task.Delay(300);

        using var late = await _client.OpenAsync("/chat/c/stream", "User: ann");
        await _client.AskAsync("POST /chat/c/stop", null, "User: ann");

        var (reply, text) = (await Reply.OfAsync(late), string.Concat(Enumerable.Repeat("ab", 20_000)) + "😀");
        Assert.Matches("^start start-step text-start (text-delta ){3,9}text-end abort$", TypesOf(reply));
        Assert.Equal(text, string.Concat(ChunksOf(reply).Select(chunk => (string)chunk["delta"])));
        Assert.Equal((text, RunStage.Stopped), ((await _answer).Text, (await _answer).Stage));
        await first;
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_model_that_stops_with_no_finish_reason_has_failed(bool isAfterATool)
    {
        Say(new ChatResponseUpdate(null, "a"));
        Say(isAfterATool
            ? [new(null, [new FunctionCallContent("1", "f")]) { FinishReason = ChatFinishReason.ToolCalls },
                new(null, [new FunctionResultContent("1", null)])]
            : []);
        _model.Writer.Complete();

        var reply = await SendAsync(Hello);

        Assert.DoesNotContain("finish ", TypesOf(reply));
        Assert.Equal("The model has failed to finish its answer.", (string)ChunksOf(reply).Last()["errorText"]);
        Assert.Equal(("a", RunStage.Failed), ((await _answer).Text, (await _answer).Stage));
    }

    [Fact]
    public async Task A_429_before_the_first_token_is_ours()
    {
        Say(new ChatResponseUpdate(ChatRole.Assistant, ""));
        _model.Writer.Complete(new HttpRequestException("sk-secret", null, System.Net.HttpStatusCode.TooManyRequests));

        var reply = await SendAsync(Hello);

        Assert.Equal((429, "The model is busy. Try again shortly."), (reply.Status, reply.Detail));
    }

    [Theory]
    [InlineData("{", "The body is not valid JSON."), InlineData("[]", "The body must be an object.")]
    [InlineData("""{"id":"c","messages":[]}""", "'messages' must be an array that is not empty.")]
    [InlineData("""{"messages":[{"role":"user","content":"a"}]}""", "'id' must be a string.")]
    [InlineData("""{"id":"c","messages":[{"role":"system","content":"a"}]}""", "'messages[0].role' must be user or")]
    [InlineData("""{"id":"c","messages":[{"role":"user"}]}""", "'messages[0].parts' must be an array.")]
    [InlineData("""{"id":"c","messages":[{"role":"user","parts":[]}]}""", "'messages' has nothing for the model.")]
    [InlineData("""{"id":"c","messages":[{"role":"user","parts":[{"type":"text","text":1}]}]}""",
        "'messages[0].parts[0].text'")]
    [InlineData(
        """{"id":"c","messages":[{"role":"user","parts":[{"type":"file","url":"file:///a","mediaType":"a/b"}]}]}""",
        "'messages[0].parts[0].url'")]
    [InlineData(
        """{"id":"c","messages":[{"role":"user","parts":[{"type":"file","url":"data:x","mediaType":"a/b"}]}]}""",
        "'messages[0].parts[0].url'")]
    public async Task A_malformed_request_is_a_400_that_names_the_fault(string body, string detail)
    {
        var reply = await SendAsync(body);

        Assert.Equal(400, reply.Status);
        Assert.StartsWith(detail, reply.Detail);
        Assert.Empty(_turns);
    }

    [Fact]
    public async Task Files_and_signed_reasoning_go_to_the_model()
    {
        _model.Writer.Complete();
        await SendAsync("""
            {"id":"c","messages":[
              {"role":"assistant","parts":[{"type":"reasoning","text":"r",
                "providerMetadata":{"h3fx":{"protectedData":"s"}}},
                {"type":"tool-f","toolCallId":"1","state":"approval-requested","approval":{"id":"a"}}]},
              {"role":"user","parts":[{"type":"file","url":"data:text/plain;base64,w6k=",
                "mediaType":"","filename":"a"}]},
              {"role":"user","parts":[{"type":"file","url":"data:image/png;base64,AQ==","mediaType":"image/png"}]}]}
            """);

        var contents = Assert.Single(_turns).Messages.Select(message => Assert.Single(message.Contents)).ToList();
        Assert.Equal("s", Assert.IsType<TextReasoningContent>(contents[0]).ProtectedData);
        Assert.Equal("a\né", Assert.IsType<TextContent>(contents[1]).Text);
        Assert.Equal([1], Assert.IsType<DataContent>(contents[2]).Data.ToArray());
    }

    [Fact]
    public async Task An_approval_in_an_older_message_is_refused()
    {
        var reply = await SendAsync("""
            {"id":"c","messageId":"old","messages":[
              {"id":"old","role":"assistant","content":"a"},{"id":"new","role":"assistant","content":"b"}]}
            """);

        Assert.Equal((409, true), (reply.Status, _turns.IsEmpty));
    }

    [Fact]
    public async Task An_approved_call_that_is_not_made_fails_the_answer()
    {
        var call = new FunctionCallContent("1", "pay");
        var app = new ChatBackend((_, turn, _) => turn.Messages.Count == 1
            ? Sources.Of(new(null, [new ToolApprovalRequestContent("a", call)]), Done)
            : Sources.Of(new(null, "Paid."), Done))
        { Owner = _ => "ann" }.App;
        var id = ChunksOf(await app.AskAsync("POST /", new StringContent(Hello))).First()["messageId"];

        var reply = await app.AskAsync("POST /", new StringContent($$$"""
            {"id":"c","messages":[{"id":"{{{id}}}","role":"assistant","parts":[{"type":"tool-pay","toolCallId":"1",
              "state":"approval-responded","input":{},"approval":{"id":"a","approved":true}}]}]}
            """));

        Assert.EndsWith("text-end error", TypesOf(reply));
    }

    [Fact]
    public async Task A_message_that_is_stopped_before_its_parts_are_stored_is_neither_emptied_nor_sent_again()
    {
        var runs = new Runs<string>(new() { Store = _store, Name = "chat.default" })
        {
            OnEnd = (_, _, _) => Task.FromException(new IOException("It is left to the backend's node.")),
        };
        await using var other = await new App().ListenAsync(new Logs());
        var input = """{"owner":"ann","chatId":"c","messageId":"m","digest":"","earlierParts":2,"format":1}""";
        await runs[RunId].StartAsync(other.Services, input, (_, stop) => Sources.Of(EarlierText)
            .Concat(Channel.CreateUnbounded<string>().Reader.ReadAllAsync(stop)));
        using var resumed = await _client.OpenAsync("/chat/c/stream", "User: ann");

        await runs[RunId].StopAsync();
        await other.DisposeAsync();

        Assert.EndsWith("start-step text-start text-end abort", TypesOf(await Reply.OfAsync(resumed)));
        Assert.True(await runs[RunId].DeleteAsync());
        Assert.False(_answer.HasHappened);
    }

    [Fact]
    public async Task Format_1_is_pinned()
    {
        Say(new(null, [new TextReasoningContent("r") { ProtectedData = "s" }]), new(null, "é"), Done);
        Say(new ChatResponseUpdate(null, [new UsageContent(new() { InputTokenCount = 1 })]));
        _model.Writer.Complete();
        await SendAsync("""{"id":"c","messages":[{"id":"m","role":"assistant","content":"a"}]}""");

        var run = new Runs<string>(new() { Store = _store, Name = "chat.default" })[RunId];

        Assert.Equal(
            [EarlierText, """c{"type":"start-step"}""", "rr", "ss", "té",
                """m{"usage":{"inputTokens":1}}""", """c{"type":"finish-step"}""", "fstop"],
            await run.ReadSoFarAsync());
        Assert.Matches(
            """^{"owner":"ann","chatId":"c","messageId":"m","digest":"[0-9a-f]{64}","earlierParts":1,"format":1}$""",
            await run.GetInputAsync<string>());
    }

    private static IEnumerable<string> DataOf(Reply reply) =>
        reply.Body.Split('\n').Where(line => line.StartsWith("data: ", StringComparison.Ordinal))
            .Select(line => line[6..]);

    private static IEnumerable<JsonNode> ChunksOf(Reply reply) =>
        DataOf(reply).Where(data => data != "[DONE]").Select(data => JsonNode.Parse(data));

    private static string TypesOf(Reply reply) =>
        string.Join(' ', DataOf(reply).Select(data => data == "[DONE]" ? data : $"{JsonNode.Parse(data)["type"]}"));

    private void Say(params ChatResponseUpdate[] updates) => Array.ForEach(updates, it => _model.Writer.TryWrite(it));

    private Task<Reply> SendAsync(string body) => _client.AskAsync("POST /chat", new StringContent(body), "User: ann");
}
