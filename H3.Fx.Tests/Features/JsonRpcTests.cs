using System.Collections.Concurrent;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Http.Json;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Features;

public sealed partial class JsonRpcTests : IDisposable
{
    private readonly ConcurrentQueue<string> _notes = new();
    private readonly Logs _logs = new();

    private JsonRpcService Rpc => new JsonRpcService { MaxBatch = 6 }
        .Method("divide", (Division d, Event _) => d.Dividend / d.Divisor)
        .Method("total", (int[] numbers, Event _) => Task.FromResult(numbers.Sum()))
        .Method("greet", (Greeting g, Event _) => $"{g.Word} {g.Name}")
        .Method("half", (double number, Event _) => number / 2)
        .Method("echo", (JsonElement given, Event _) => given)
        .Method("note", (string text, Event _) => _notes.Enqueue(text))
        .Method("pause", async (int _, Event _) => await Task.Yield())
        .Method("ping", _ => "pong")
        .Method("clear", _ => _notes.Clear())
        .Method("own", int (_) => throw new JsonRpcException(7, "Sold out", new { Left = 0 }))
        .Method("http", int (_) => throw new HttpException(404, "No such order."))
        .Method("bug", int (_) => throw new InvalidOperationException("secret"))
        .Method("wrapped", int (_) => throw new HttpException(502, innerException: new IOException("secret")))
        .Method("bad-result", _ => double.NaN)
        .Method("bad-data", int (_) => throw new JsonRpcException(7, "Odd", double.NaN));

    [Fact]
    public async Task Both_transports_answer_as_the_specification_says()
    {
        // Each answer is summed up as id=result or id!code.
        (string Sent, string Answer)[] cases =
        [
            (Call("divide", "[12,4]"), "1=3"),
            (Call("divide", """{"divisor":4,"dividend":12}""", "\"a\""), "\"a\"=3"),
            (Call("total", "[1,2,3]"), "1=6"),
            (Call("total"), "1=0"),
            (Call("greet", """["Ada"]"""), "1=\"Hello Ada\""),
            (Call("half", "[3]"), "1=1.5"),
            (Call("echo", """{"a":[1]}"""), """1={"a":[1]}"""),
            (Call("pause", "[1]"), "1=null"),
            (Call("clear", "[]"), "1=null"),
            (Call("ping", id: "null"), "null=\"pong\""),
            (Call("ping", id: "123456789012345678901234567890.50"), "123456789012345678901234567890.50=\"pong\""),
            ("\uFEFF" + Call("ping", "{}"), "1=\"pong\""),
            ("", "null!-32700"),
            ("""{"jsonrpc":"2.0","method":""", "null!-32700"),
            ($"[{Call("ping")},", "null!-32700"),
            (Call("ping") + "{}", "null!-32700"),
            (Call(@"\ud800"), "null!-32700"),
            (Call("echo", new string('[', 99) + new string(']', 99)), "null!-32700"),
            ("[]", "null!-32600"),
            ("null", "null!-32600"),
            ("[7,[]]", "[null!-32600 null!-32600]"),
            ("""{"jsonrpc":"2.0","method":7}""", "null!-32600"),
            ("""{"method":"ping","id":1}""", "1!-32600"),
            ("""{"jsonrpc":2.0,"method":"ping","id":1}""", "1!-32600"),
            (Call("ping", "7"), "1!-32600"),
            (Call("ping", "null"), "1!-32600"),
            (Call("ping", id: "{}"), "null!-32600"),
            (Call("Ping"), "1!-32601"),
            (Call("rpc.discover"), "1!-32601"),
            (Call("divide"), "1!-32602"),
            (Call("divide", "[1]"), "1!-32602"),
            (Call("divide", "[1,2,3]"), "1!-32602"),
            (Call("divide", "[1,true]"), "1!-32602"),
            (Call("greet", "[null]"), "1!-32602"),
            (Call("note", "[null]"), "1!-32602"),
            (Call("half", "[1e999]"), "1!-32602"),
            (Call("half", "[1,2]"), "1!-32602"),
            (Call("total", "{}"), "1!-32602"),
            (Call("ping", "[1]"), "1!-32602"),
            (Call("own"), "1!7"),
            (Call("http"), "1!404"),
            ($"[{Call("ping")},{Call("ping", id: null)},{{}},{Call("no", id: "2")},{Call("total", "[4]", "3")}]",
                "[1=\"pong\" null!-32600 2!-32601 3=4]"),
        ];
        await using var server = await Serve(Rpc).ListenAsync(_logs);
        using var client = server.CreateClient();
        using var socket = await client.OpenWebSocketAsync("/");

        foreach (var (sent, answer) in cases)
        {
            var reply = await PostAsync(client, sent);
            await socket.SendAsync(sent);
            Assert.Equal((sent, 200, answer), (sent, reply.Status, Summary(reply.Json)));
            Assert.Equal(reply.Body, (await socket.ReceiveAsync().Soon()).Text);
        }

        Assert.Empty(_logs.Entries);
    }

    [Fact]
    public async Task Notifications_run_in_order_and_get_no_answer_even_when_they_fail()
    {
        var batch = $"[{Call("note", "[\"a\"]", null)},{Call("own", id: null)},{Call("no", id: null)},"
            + $"{Call("divide", "[]", null)},{Call("note", "[\"b\"]", null)}]";
        await using var server = await Serve(Rpc).ListenAsync();
        using var client = server.CreateClient();
        using var socket = await client.OpenWebSocketAsync("/");

        Assert.True(await PostAsync(client, batch) is { Status: 204, Body: "" });
        await socket.SendAsync(batch);
        await socket.SendAsync(Call("note", "[\"c\"]", null));
        await socket.SendAsync(Call("ping"));

        Assert.Equal("1=\"pong\"", Summary(JsonNode.Parse((await socket.ReceiveAsync().Soon()).Text)));
        Assert.Equal(["a", "b", "a", "b", "c"], _notes);
    }

    [Theory]
    [InlineData(6)]
    [InlineData(7)]
    public async Task No_call_of_too_large_a_batch_is_run(int size)
    {
        var reply = await PostAsync(Rpc, $"[{string.Join(',', Enumerable.Repeat(Call("note", "[\"a\"]"), size))}]");

        Assert.Equal(size == 6 ? 6 : 0, _notes.Count);
        Assert.Equal(size == 7, Summary(reply.Json) == "null!-32600");
    }

    [Theory]
    [InlineData("bug", """{"code":-32603,"message":"Internal error"}""")]
    [InlineData("bad-result", """{"code":-32603,"message":"Internal error"}""")]
    [InlineData("bad-data", """{"code":-32603,"message":"Internal error"}""")]
    [InlineData("wrapped", """{"code":502,"message":"Bad Gateway"}""")]
    public async Task A_failure_shows_nothing_and_is_logged_once(string method, string error)
    {
        await using (var server = await Serve(Rpc).ListenAsync(_logs))
        {
            using var client = server.CreateClient();
            using var socket = await client.OpenWebSocketAsync("/");
            await socket.SendAsync(Call(method));
            var answer = (await socket.ReceiveAsync().Soon()).Text;

            Assert.Equal($$"""{"jsonrpc":"2.0","error":{{error}},"id":1}""", answer);
            Assert.Single(_logs.Errors);
            Assert.Equal($"[{answer}]", (await PostAsync(client, $"[{Call(method)}]")).Body);
        }

        Assert.Equal(2, _logs.Errors.Count);
    }

    [Theory]
    [InlineData("own", null, """{"left":0}""")]
    [InlineData("divide", "[1]", "\"Missing: divisor.\"")]
    [InlineData("divide", "[1,[]]", "\"params.divisor is incomplete, or has the wrong type or format.\"")]
    public async Task An_errors_data_says_more(string method, string? given, string data) =>
        Assert.Equal(data, (await PostAsync(Rpc, Call(method, given))).Json["error"]["data"].ToJsonString());

    [Fact]
    public async Task Http_takes_only_a_post_of_json_in_utf8()
    {
        var app = new App().All("/", Rpc.ToHandler());
        byte[] broken = [.. "{\"jsonrpc\":\"2.0\",\"method\":\""u8, 0xFF, .. "\",\"id\":1}"u8];

        Assert.Equal(405, (await app.AskAsync()).Status);
        Assert.Equal(415, (await app.AskAsync("POST /", Http.Content(Call("ping"), "text/plain"))).Status);
        Assert.Equal(
            "null!-32700", Summary((await app.AskAsync("POST /", Http.Content(broken, "application/json"))).Json));
    }

    [Fact]
    public async Task It_uses_the_apps_json_options_and_needs_no_reflection()
    {
        var app = Serve(new JsonRpcService().Method("same", (Person person, Event _) => person))
            .WithJson(RpcContracts.Default)
            .WithServices(services => services.Configure<JsonOptions>(json =>
            {
                json.SerializerOptions.TypeInfoResolverChain.Clear();
                json.SerializerOptions.PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower;
            }));
        using var client = app.CreateClient();

        foreach (var given in (string[])["""["Ada",36]""", """{"age":36,"first_name":"Ada"}"""])
        {
            Assert.Equal(
                """1={"first_name":"Ada","age":36}""", Summary((await PostAsync(client, Call("same", given))).Json));
        }
    }

    [Fact]
    public async Task A_socket_message_owns_its_resources_and_is_cancelled_when_the_client_drops()
    {
        var (owned, started, cancelled) = (new MemoryStream(), new Once(), new Once());
        var rpc = new JsonRpcService()
            .Method("own", e => e.Own(owned).CanRead)
            .Method("wait", async e =>
            {
                e.Aborted.Register(cancelled.Set);
                started.Set();
                await Task.Delay(Timeout.Infinite, e.Aborted);
            });
        await using (var server = await Serve(rpc).ListenAsync(_logs))
        {
            using var client = server.CreateClient();
            using var socket = await client.OpenWebSocketAsync("/");
            await socket.SendAsync(Call("own"));
            await socket.ReceiveAsync().Soon();
            Assert.False(owned.CanRead);

            await socket.SendAsync(Call("wait"));
            await started;
            socket.Abort();
            await cancelled;
        }

        Assert.Empty(_logs.Errors);
    }

    [Fact]
    public async Task A_service_is_a_value_and_refuses_mistakes_at_once()
    {
        var empty = new JsonRpcService();
        var one = empty.Method("a", _ => 1);

        Assert.Equal("1!-32601", Summary((await PostAsync(empty, Call("a"))).Json));
        Assert.Throws<ArgumentException>(() => one.Method("a", _ => 2));
        Assert.Throws<ArgumentException>(() => one.Method("rpc.a", _ => 2));
        Assert.Throws<ArgumentException>(() => one.Method("b", _ => ValueTask.FromResult(2)));
        Assert.Throws<ArgumentException>(() => one.Method("b", _ => Result.Json(2)));
        Assert.Throws<ArgumentOutOfRangeException>(() => new JsonRpcService { MaxBatch = 0 });
        Assert.Equal(
            "H3FX001",
            Assert.Single(await Compiler.ErrorsAsync("var rpc = new JsonRpcService(); rpc.Method(\"a\", _ => 1);")).Id);
    }

    private static App Serve(JsonRpcService rpc) =>
        new App().Post("/", rpc.ToHandler()).Get("/", rpc.ToSocketHandler());

    private static Task<Reply> PostAsync(HttpClient client, string json) =>
        client.AskAsync("POST /", Http.Content(json, "application/json"));

    private static Task<Reply> PostAsync(JsonRpcService rpc, string json) =>
        Serve(rpc).AskAsync("POST /", Http.Content(json, "application/json"));

    private static string Call(string method, string given = null, string id = "1") =>
        $"{{\"jsonrpc\":\"2.0\",\"method\":\"{method}\""
        + (given is null ? "" : $",\"params\":{given}")
        + (id is null ? "}" : $",\"id\":{id}}}");

    private static string Summary(JsonNode answer)
    {
        if (answer is JsonArray batch)
        {
            return $"[{string.Join(' ', batch.Select(Summary))}]";
        }

        Assert.Equal("2.0", (string)answer["jsonrpc"]);
        Assert.Equal(
            ["jsonrpc", answer["error"] is null ? "result" : "error", "id"],
            answer.AsObject().Select(pair => pair.Key));
        return (answer["id"]?.ToJsonString() ?? "null")
            + (answer["error"] is { } error ? $"!{error["code"]}" : $"={answer["result"]?.ToJsonString() ?? "null"}");
    }

    private sealed record Division(int Dividend, int Divisor);

    private sealed record Greeting(string Name, string Word = "Hello");

    public void Dispose() => _logs.Dispose();

    private sealed record Person(string FirstName, int Age);

    [JsonSerializable(typeof(Person))]
    private sealed partial class RpcContracts : JsonSerializerContext;
}
