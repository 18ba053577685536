using System.Buffers;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using System.Text.Unicode;

namespace H3.Fx;

/// <summary>JSON-RPC over any transport: one message in, and at most one out.</summary>
internal sealed class RpcDispatch(IReadOnlyDictionary<string, RpcMethod> methods, int maxBatch, Event e)
{
    private static readonly JsonRpcException Internal = new(-32603, "Internal error");

    public async Task<byte[]?> AnswerAsync(ReadOnlyMemory<byte> message)
    {
        var json = message.Span.StartsWith(Encoding.UTF8.Preamble) ? message[Encoding.UTF8.Preamble.Length..] : message;
        if (CountCalls(json.Span) is not { } count)
        {
            return Failure(default, new(-32700, "Parse error"));
        }

        if (count == 0 || count > maxBatch)
        {
            return Failure(default, Invalid($"A batch must have from 1 to {maxBatch} calls."));
        }

        // Not a pooled document, because a method may keep a JsonElement that it was given.
        var root = JsonElement.Parse(json.Span, new() { MaxDepth = e.Options.MaxJsonDepth });
        if (root.ValueKind != JsonValueKind.Array)
        {
            return await CallAsync(root);
        }

        // One at a time, since the calls share scoped services that are seldom safe for threads.
        List<byte> answers = [];
        foreach (var request in root.EnumerateArray())
        {
            if (await CallAsync(request) is { } answer)
            {
                answers.Add((byte)(answers is [] ? '[' : ','));
                answers.AddRange(answer);
            }
        }

        return answers is [] ? null : [.. answers, (byte)']'];
    }

    private static JsonRpcException Invalid(string why) => new(-32600, "Invalid Request", why);

    private static JsonElement Member(JsonElement request, string name) =>
        request.ValueKind == JsonValueKind.Object && request.TryGetProperty(name, out var value) ? value : default;

    // Null if it is not JSON. It only scans, since a parsed document would take many times the message's size.
    private int? CountCalls(ReadOnlySpan<byte> json)
    {
        try
        {
            var reader = new Utf8JsonReader(json, new() { MaxDepth = e.Options.MaxJsonDepth });
            var (isBatch, count) = (json.TrimStart(" \t\r\n"u8) is [(byte)'[', ..], 0);
            while (reader.Read())
            {
                // Half of an escaped surrogate pair passes the parser, and would throw wherever its string was read.
                _ = reader.ValueIsEscaped ? reader.GetString() : null;
                var isEnd = reader.TokenType is JsonTokenType.EndArray or JsonTokenType.EndObject;
                count += reader.CurrentDepth == 1 && !isEnd ? 1 : 0;
            }

            return !Utf8.IsValid(json) ? null : isBatch ? count : 1;
        }
        catch (Exception exception) when (exception is JsonException or InvalidOperationException)
        {
            return null;
        }
    }

    private async Task<byte[]?> CallAsync(JsonElement request)
    {
        e.Aborted.ThrowIfCancellationRequested();
        var (id, name, given) = (Member(request, "id"), Member(request, "method"), Member(request, "params"));
        if (id.ValueKind is JsonValueKind.Object or JsonValueKind.Array or JsonValueKind.True or JsonValueKind.False)
        {
            return Failure(default, Invalid("The id must be a string, a number or null."));
        }

        var fault = Member(request, "jsonrpc") is not { ValueKind: JsonValueKind.String } version
            || !version.ValueEquals("2.0") ? "A call must be an object whose jsonrpc is \"2.0\"."
            : name.ValueKind != JsonValueKind.String ? "The method must be a string."
            : given.ValueKind is not (JsonValueKind.Undefined or JsonValueKind.Array or JsonValueKind.Object)
                ? "The params must be an array or an object."
            : null;
        if (fault is not null)
        {
            return Failure(id, Invalid(fault));
        }

        // A notification has no id at all, and gets no answer even if it fails.
        var needsResponse = id.ValueKind != JsonValueKind.Undefined;
        if (!methods.TryGetValue(name.GetString()!, out var method))
        {
            return needsResponse ? Failure(id, new(-32601, "Method not found")) : null;
        }

        var outcome = await GuardAsync(async () => await method(given, e, needsResponse));
        return needsResponse ? await RespondAsync(id, outcome) : null;
    }

    private async Task<byte[]> RespondAsync(JsonElement id, Result outcome)
    {
        if (outcome is Result.Content result)
        {
            return Response(id, "result", json => json.WriteRawValue(result.Bytes.Span, skipInputValidation: true));
        }

        // An error's own data may fail to serialise.
        var written = await GuardAsync(() => new(Failure(id, ToRpcError((Result.Error)outcome))));
        return written is Result.Content failure ? failure.Bytes.ToArray() : Failure(id, Internal);
    }

    // Runs the work as a handler, so that an exception is reported once and shows only what a client may see.
    private ValueTask<Result> GuardAsync(Func<ValueTask<byte[]>> work) =>
        Handler.From(async _ => Result.Bytes(await work())).MapResult(result => result)(e);

    private static JsonRpcException ToRpcError(Result.Error error) => error switch
    {
        { Exception: JsonRpcException own } => own,
        { Exception: HttpException } or { Status: < 500 } => new(error.Status, error.Detail ?? error.Title, error.Data),
        _ => Internal,
    };

    private byte[] Failure(JsonElement id, JsonRpcException error) => Response(id, "error", json =>
    {
        json.WriteStartObject();
        json.WriteNumber("code", error.Code);
        json.WriteString("message", error.Message);
        if (error.Error.Data is { } data)
        {
            json.WritePropertyName("data");
            JsonSerializer.Serialize(json, data, RequestJson.Find(e.JsonOptions, data.GetType()));
        }

        json.WriteEndObject();
    });

    private byte[] Response(JsonElement id, string member, Action<Utf8JsonWriter> write)
    {
        var bytes = new ArrayBufferWriter<byte>();
        using var json = new Utf8JsonWriter(bytes, new() { Encoder = e.JsonOptions.Encoder });
        json.WriteStartObject();
        json.WriteString("jsonrpc", "2.0");
        json.WritePropertyName(member);
        write(json);

        // Byte for byte, so that no number loses a digit.
        json.WritePropertyName("id");
        json.WriteRawValue(id.ValueKind == JsonValueKind.Undefined ? "null"u8 : JsonMarshal.GetRawUtf8Value(id));
        json.WriteEndObject();
        json.Flush();
        return bytes.WrittenSpan.ToArray();
    }
}
