using System.Security.Cryptography;

namespace H3.Fx.Samples.Handlers;

/// <summary>An upload handler.</summary>
public static class Checksum
{
    /// <summary>Answers with the SHA-256 of a body of any size, in constant memory.</summary>
    public static async ValueTask<Result> Sha256(Event e)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        await foreach (var chunk in e.Body.Chunks())
        {
            hash.AppendData(chunk.Span);
        }

        return Convert.ToHexStringLower(hash.GetHashAndReset());
    }
}
