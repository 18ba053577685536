using System.IO.Compression;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace H3.Fx.Benchmarks;

/// <summary>A GET, or a POST of a value as JSON.</summary>
internal sealed record Request(string Path, object? Body = null, (string Name, string Value)? Header = null)
{
    // As a browser writes it.
    private static readonly JsonSerializerOptions Options =
        new(JsonSerializerDefaults.Web) { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    private string Method => Body is null ? "GET" : "POST";

    private string Json => Body is null ? "" : JsonSerializer.Serialize(Body, Options);

    public byte[] ToBytes() => Encoding.UTF8.GetBytes(
        $"{Method} {Path} HTTP/1.1\r\nHost: localhost\r\n"
        + (Header is var (name, value) ? $"{name}: {value}\r\n" : "")
        + (Body is null ? "" : "Content-Type: application/json\r\n")
        + (Body is null ? "" : $"Content-Length: {Encoding.UTF8.GetByteCount(Json)}\r\n")
        + $"\r\n{Json}");

    /// <summary>Asks once, with an ordinary client. If it accepts gzip, the answer must be gzip.</summary>
    public ResponseContent Fetch(ServerProcess server)
    {
        using var request = new HttpRequestMessage(new(Method), Path);

        // The same host as the load names, so that both meet the same entry of a cache.
        request.Headers.Host = "localhost";
        request.Content = Body is null ? null : new StringContent(Json, Encoding.UTF8, "application/json");
        if (Header is var (name, value))
        {
            request.Headers.Add(name, value);
        }

        using var response = server.Http.Send(request).EnsureSuccessStatusCode();
        using var body = new MemoryStream();
        using var sent = response.Content.ReadAsStream();
        using var plain = Header is (_, "gzip") ? new GZipStream(sent, CompressionMode.Decompress) : sent;
        plain.CopyTo(body);
        var type = response.Content.Headers.ContentType?.MediaType;
        return type == "text/event-stream"
            ? ResponseContent.OfEvents(body.ToArray())
            : new(isJson: type == "application/json", body.ToArray());
    }
}
