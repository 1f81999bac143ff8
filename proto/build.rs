//! Generates the gRPC code without `protoc`, which users may not have.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let descriptors = protox::compile(["snr.proto"], ["proto"])?;
    Ok(tonic_prost_build::configure().btree_map(".").compile_fds(descriptors)?)
}
