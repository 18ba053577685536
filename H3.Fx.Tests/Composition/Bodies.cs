using System.Text;
using System.Text.Json;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Tests.Composition;

public sealed record Row(string Name)
{
    public const string Secret = "hunter2";

    internal bool IsSecret => Name == Secret;
}

/// <summary>A kind of result, with what a client should make of it.</summary>
/// <param name="Name">For reports.</param>
/// <param name="Make">Makes it, given the server that it is on.</param>
/// <param name="Text">Its body, given the rows that may be seen; null if that is not checked.</param>
internal sealed record Body(string Name, Func<Event, Servers, Result> Make, Func<Row[], string> Text = null)
{
    private const string Csv = "text/csv";

    private const string Chat = """
        data: {"type":"start","messageId":"m"}

        data: {"type":"finish","finishReason":"stop"}

        data: [DONE]


        """;

    public static readonly string Page = string.Concat(Enumerable.Range(0, 400).Select(i => $"line {i}\n"));

    private static readonly byte[] Bytes = Encoding.UTF8.GetBytes(Page);

    /// <summary>Every result that the generated stacks stand around. A new one joins with a line here.</summary>
    public static readonly Body[] All =
    [
        new("text", (_, _) => Words(Rows(200)), Words) { HiddenBy = Does.HideText, HasParts = true },
        new("long text", (_, _) => Words(Rows(9000)), Words) { HiddenBy = Does.HideText, HasParts = true, Size = 9000 },
        new("tagged text", (_, _) => Dated(Words(Rows(200))), Words) { HiddenBy = Does.HideText, HasParts = true },
        new("bytes", (_, _) => Result.Bytes(Bytes, Csv), _ => Page) { HasParts = true },
        new("JSON", (_, _) => Result.Json(Rows(200)), Json) { HiddenBy = Does.HideValue },
        new("short JSON", (_, _) => Result.Json(Rows(3)), Json) { HiddenBy = Does.HideValue, Size = 3 },
        new("long JSON", (_, _) => Result.Json(Rows(9000)), Json) { HiddenBy = Does.HideValue, Size = 9000 },
        new("tagged JSON", (_, _) => Dated(Result.Json(Rows(200))), Json) { HiddenBy = Does.HideValue },
        new("deferred", (_, _) => Result.Deferred(_ => Result.Json(Rows(200))), Json) { HiddenBy = Does.HideValue },
        new("sub-request", (_, servers) => Result.Deferred(servers.CallAsync), Json)
        {
            HiddenBy = Does.HideValue,
            JudgesItself = true,
        },
        new("array", (_, _) => Result.JsonArray(Rows(200)), Json) { HiddenBy = Does.HideItems },
        new("lines", (_, _) => Dated(Result.JsonLines(Slowly(Rows(200)))), Lines) { HiddenBy = Does.HideItems },
        new("events", (_, _) => Result.EventStream(Sources.Of(Rows(200))), Events)
        {
            HiddenBy = Does.HideItems,
            IsEvents = true,
        },
        new("run", (_, servers) => Result.EventStream(servers.Run), Run) { HiddenBy = Does.HideItems, IsEvents = true },
        new("feed", (_, _) => Result.EventStream(new LiveFeed().With("rows", Sources.Of(Rows(200)))), Feed)
        {
            HiddenBy = Does.HideItems,
            IsEvents = true,
        },
        new("chat", (_, servers) => Result.Deferred(servers.ChatAsync), _ => Chat) { IsEvents = true },
        new("stream", (_, _) => Result.Stream(() => new MemoryStream(Bytes), Csv), _ => Page) { HasParts = true },
        new("open stream", (_, _) => Dated(Result.Stream(new SequenceStream(Page), Csv)), _ => Page),
        new("written", (_, _) => Result.Write((to, stop) => to.WriteAsync(Bytes, stop).AsTask(), Csv), _ => Page),
        new("captured", (_, _) => Result.Capture(Results.Text(Page).ExecuteAsync), _ => Page),
        new("native", (_, _) => Result.Native(Results.Text(Page)), _ => Page) { IsNative = true },
        new("file", (e, servers) => Result.File(e, servers.File), _ => Page) { JudgesItself = true, HasParts = true },
        new("proxied", (_, servers) => servers.Proxy("plain"), _ => Page) { HasParts = true },
        new("proxied tag", (_, servers) => servers.Proxy("tagged"), _ => Page) { JudgesItself = true, HasParts = true },
        new("redirect", (_, _) => Result.Redirect("/there")) { Status = 302 },
        new("no content", (_, _) => Result.NoContent(), _ => "") { Status = 204 },
        new("socket", (_, _) => Result.WebSocket(new WebSocketHooks())) { Status = 426 },
        new("error", (_, _) => Result.Error(409)) { Status = 409 },
        new("thrown", (_, _) => throw new HttpException(418, "thrown")) { Status = 418 },
        new("pass", (_, _) => Result.Pass()) { Status = 404 },
    ];

    public int Status { get; init; } = 200;

    public int Size { get; init; } = 200;

    /// <summary>The kind of middleware that finds its secret.</summary>
    public Does HiddenBy { get; init; }

    /// <summary>Whether its length can be known, so that ranges must be served.</summary>
    public bool HasParts { get; init; }

    /// <summary>Whether it answers conditions and ranges with no middleware.</summary>
    public bool JudgesItself { get; init; }

    public bool IsNative { get; init; }

    public bool IsEvents { get; init; }

    public static Row[] Rows(int count) =>
        [.. Enumerable.Range(0, count).Select(i => new Row(i == 1 ? Row.Secret : $"row {i}"))];

    /// <summary>The text that a client gets, if its secret is hidden or not.</summary>
    public string Expected(bool isHidden) =>
        !isHidden ? Text?.Invoke(Rows(Size))
        : HiddenBy == Does.HideText ? Expected(false).Replace(Row.Secret, "***", StringComparison.Ordinal)
        : Text([.. Rows(Size).Where(row => !row.IsSecret)]);

    public override string ToString() => Name;

    private static Result Dated(Result result) => result.WithETag("v1").WithLastModified(Question.Modified);

    private static string Words(Row[] rows) => string.Join(", ", rows.Select(row => row.Name));

    private static string Json<T>(T value) => JsonSerializer.Serialize(value, JsonSerializerOptions.Web);

    private static string Lines(Row[] rows) => string.Concat(rows.Select(row => $"{Json(row)}\n"));

    private static string Events(Row[] rows) => string.Concat(rows.Select(row => $"data: {Json(row)}\n\n"));

    private static string Feed(Row[] rows) => "event: topic-position\ndata: \nretry: 1000\n\n"
        + Events(rows).Replace("data: ", "event: rows\ndata: ", StringComparison.Ordinal);

    private static string Run(Row[] rows) => $"{Events(rows)}event: run-end\ndata: {{\"status\":\"completed\"}}\n\n";

    private static async IAsyncEnumerable<Row> Slowly(Row[] rows)
    {
        foreach (var row in rows)
        {
            await Task.Yield();
            yield return row;
        }
    }
}
