using System.Collections.Concurrent;
using System.Text.Json;

namespace H3.Fx;

/// <summary>The inputs of a family's runs as bytes, which are written as their items are.</summary>
internal sealed class RunInputs(JsonSerializerOptions? options)
{
    private readonly ConcurrentDictionary<Type, object> _codecs = [];

    public byte[]? Encode<TInput>(TInput input, int limit)
    {
        if (input is null)
        {
            return null;
        }

        var codec = CodecOf<TInput>();
        var message = codec.EncodeToStore(input, null, null);

        try
        {
            // One that does not come back whole is refused now, and not when another node needs it.
            codec.EnsureLossless();
            codec.Decode(message);
        }
        catch (InvalidOperationException exception)
        {
            throw new InvalidOperationException(
                $"A run's input must come back whole from JSON, as its items must. {exception.Message}", exception);
        }

        return message.Payload.Length > limit
            ? throw HttpException.TooLarge("The run's input", limit)
            : message.Payload.ToArray();
    }

    public TInput? Decode<TInput>(byte[]? input) =>
        input is null ? default : CodecOf<TInput>().Decode(new(input, null, null));

    private TopicCodec<TInput> CodecOf<TInput>() =>
        (TopicCodec<TInput>)_codecs.GetOrAdd(typeof(TInput), _ => new TopicCodec<TInput>(options, null));
}
