using System.IO.Pipelines;
using System.Net;
using System.Text;
using H3.Fx.Client;

namespace H3.Fx.Tests.Client;

/// <summary>Answers each request with the next of its replies, and the last again and again.</summary>
internal sealed class StubHandler(params Func<HttpRequestMessage, HttpResponseMessage>[] replies) : HttpMessageHandler
{
    public const string Completed = "event: run-end\ndata: {\"status\":\"completed\"}\nid: end\n\n";

    public static readonly FollowOptions NoDelay = new() { RetryDelay = TimeSpan.Zero };

    public List<HttpRequestMessage> Requests { get; } = [];

    public IEnumerable<string> Lines => Requests.Select(request => $"{request.Method} {request.RequestUri}");

    public IEnumerable<string?> Ids => Requests.Select(request => Header(request, "Last-Event-ID"));

    public HttpClient Client => new(this, disposeHandler: false) { BaseAddress = new("http://app.test") };

    public static string? Header(HttpRequestMessage request, string name) =>
        request.Headers.NonValidated.TryGetValues(name, out var values) ? values.ToString() : null;

    public static Func<HttpRequestMessage, HttpResponseMessage> Clean(string text, params string[] headers) =>
        _ => Response(200, new MemoryStream(Encoding.UTF8.GetBytes(text)), headers);

    public static Func<HttpRequestMessage, HttpResponseMessage> Broken(string text, params string[] headers) =>
        request => TruncatedBody.After(
            Encoding.UTF8.GetByteCount(text), clean: false, Clean(text + "more", headers)(request));

    public static Func<HttpRequestMessage, HttpResponseMessage> Status(int status, params string[] headers) =>
        _ => Response(status, Stream.Null, ["Content-Type: text/plain", .. headers]);

    public static Func<HttpRequestMessage, HttpResponseMessage> Streaming(Pipe pipe) =>
        _ => Response(200, pipe.Reader.AsStream());

    public static Func<HttpRequestMessage, HttpResponseMessage> Fails(HttpRequestError error) =>
        _ => throw new HttpRequestException(error, "No answer.");

    public static HttpResponseMessage Response(int status, Stream body, params string[] headers)
    {
        var response = new HttpResponseMessage((HttpStatusCode)status) { Content = new StreamContent(body) };
        foreach (var header in headers.Select(header => header.Split(": ", 2)))
        {
            _ = response.Headers.TryAddWithoutValidation(header[0], header[1])
                || response.Content.Headers.TryAddWithoutValidation(header[0], header[1]);
        }

        response.Content.Headers.ContentType ??= new("text/event-stream");
        return response;
    }

    protected override Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken)
    {
        Requests.Add(request);
        return Task.FromResult(replies[Math.Min(Requests.Count, replies.Length) - 1](request));
    }
}
